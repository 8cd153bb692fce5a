import { joinHostPort } from "../../base/addresses.ts";
import { errorCode, errorMessage } from "../../base/errors.ts";
import type { Log } from "../../log/log.ts";
import { throttled } from "../../log/throttle.ts";
import type { Address, ByteStream, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { StartError } from "../start_error.ts";

// The engines word these differently, and not all of them name the cause.
const LISTEN_FAILURES = new Map([
  ["EADDRINUSE", "address already in use"],
  ["EADDRNOTAVAIL", "this machine has no such address"],
  ["EACCES", "permission denied"],
  ["ENOTFOUND", "no such host"],
]);

/** Listens for TCP connections. `name` is the port's in errors, such as `MQTT port`. */
export async function openPort(
  name: string,
  address: Address,
  accept: (stream: ByteStream) => void,
  { network, clock }: Pick<Runtime, "network" | "clock">,
  log: Log,
): Promise<Listener> {
  const complain = throttled(clock, (message) => log.error(message));
  let { port } = address;
  const onFailure = (error: Error) =>
    complain(`Error accepting a connection on port ${port}: ${errorMessage(error)}`);
  const listener = await attemptListen(name, address, () => network.listen(address, accept, onFailure));
  port = listener.address.port;
  return listener;
}

/** Rejects with a {@link StartError} that names the port and the cause. */
export async function attemptListen(
  name: string,
  { host, port }: Address,
  listen: () => Listener | Promise<Listener>,
): Promise<Listener> {
  try {
    return await listen();
  } catch (cause) {
    const reason = LISTEN_FAILURES.get(errorCode(cause) ?? "") ?? errorMessage(cause);
    throw new StartError(`Error listening on ${name}: ${joinHostPort(host, port)}: ${reason}`, { cause });
  }
}
