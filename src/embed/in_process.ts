// The official client has one public way to take a connection that is not TCP: `wsconnect` with a `wsFactory`.
// It also keeps a single transport for the whole process, which `connect` and `wsconnect` each set to their own,
// and which every connection uses when it next dials.

import { nextSlice } from "../runtime/alarm.ts";
import type { Clock } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import type { ClientModule } from "./api.ts";
import { Pipe } from "./pipe.ts";

/** Nothing can listen at this address. */
const NOWHERE = "127.0.0.1:0";

/** With these it dials once and only here. A second dial would go by whichever transport was set last. */
const ONE_DIAL = {
  servers: `ws://${NOWHERE}`,
  port: undefined,
  reconnect: false,
  waitOnFirstConnect: false,
  ignoreClusterUpdates: true,
};

export async function connectInProcess<Options, Connection>(
  client: ClientModule<Options, Connection>,
  options: Options | undefined,
  clock: Clock,
  accept: (stream: ByteStream) => void,
): Promise<Connection> {
  if (typeof client?.wsconnect !== "function") {
    throw new TypeError(
      'connect needs the client\'s module: import * as nats from "@nats-io/transport-node"',
    );
  }
  // From here to the factory there are only microtasks, so no other connection dials while the transport is ours.
  await nextSlice(clock);
  // deno-lint-ignore require-await
  const wsFactory = async () => {
    restoreTcp(client);
    const pipe = new Pipe(clock);
    accept(pipe);
    return { socket: pipe.socket, encrypted: false };
  };
  return await client.wsconnect({ ...options, ...ONE_DIAL, wsFactory } as Options).catch((error) => {
    restoreTcp(client);
    throw error;
  });
}

/** `connect` sets its transport, and then refuses these options, which exclude each other, before it dials. */
function restoreTcp(client: Pick<ClientModule<unknown, unknown>, "connect">): void {
  client.connect?.({ servers: NOWHERE, port: -1, reconnect: false } as never).catch(() => {});
}
