// `natter --healthcheck`, for images that have no shell and no curl.

import { basename, posix } from "node:path";
import { joinHostPort } from "../../base/addresses.ts";
import { errorMessage } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import type { Options } from "../../config/options.ts";
import type { Host } from "../../runtime/host.ts";
import type { Address, ByteStream, Network } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { beginsHandshake } from "../../transport/client_hello.ts";

const PATIENCE_MILLIS = 4000;
const MAX_REPORT_BYTES = 64 * 1024;
const LOOPBACKS = new Map([["0.0.0.0", "127.0.0.1"], ["::", "::1"]]);
/** A server that is full, or that limits handshakes, answers with an error, and is well. */
const GREETING = /^(INFO|-ERR) /;
const GREETING_BYTES = 5;

type Prober = Pick<Runtime, "network" | "clock">;

/** Asks the server that runs with these options. Rejects with the reason if it is not well. */
export async function checkHealth(options: Options, runtime: Prober): Promise<void> {
  // Port 0 is one that the server picked, and that nobody else knows.
  const monitorPort = options.https_port ?? options.http_port;
  const { host, port } = monitorPort ? { host: options.http_host, port: monitorPort } : options;
  if (!monitorPort && (port === 0 || options.dont_listen)) {
    throw new Error("--healthcheck needs a fixed port or monitoring port");
  }
  const address = { host: LOOPBACKS.get(host) ?? host, port };
  try {
    await (monitorPort ? askMonitor : awaitGreeting)(address, options, runtime);
  } catch (cause) {
    throw new Error(`unhealthy: ${joinHostPort(address.host, port)}: ${errorMessage(cause)}`, { cause });
  }
}

/** The flags of the server that is this container's first process, or that an init such as tini runs. */
export function containerFlags(host: Pick<Host, "pid" | "programName" | "argumentsOf">): readonly string[] {
  const words = host.pid === 1 ? [] : host.argumentsOf(1);
  const at = words.findIndex((word, at) =>
    (at === 0 || words[at - 1] === "--") && basename(word) === host.programName
  );
  return at < 0 ? [] : words.slice(at + 1);
}

async function askMonitor({ host, port }: Address, options: Options, { network }: Prober): Promise<void> {
  const scheme = options.https_port === undefined ? "http" : "https";
  const { status, body } = await network.callHttp({
    url: `${scheme}://${joinHostPort(host, port)}${posix.join(options.http_base_path, "healthz")}`,
    timeoutMillis: PATIENCE_MILLIS,
    maxBodyBytes: MAX_REPORT_BYTES,
    // The certificate is for the name that clients use, and nothing secret is sent.
    tls: { skipsVerification: true },
  });
  if (status !== 200) {
    throw new Error(`/healthz gave ${status} ${decodeText(body).replace(/\s+/g, " ").trim()}`);
  }
}

/** The server speaks before it asks for a certificate or a password, so this needs neither. */
async function awaitGreeting(address: Address, { tls }: Options, { network, clock }: Prober): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const timer = clock.after(
    PATIENCE_MILLIS,
    () => reject(new Error(`no answer within ${PATIENCE_MILLIS} ms`)),
  );
  const isTlsFirst = (tls?.handshake_first ?? 0) > 0;
  let connection: ByteStream | undefined;
  let heard = "";
  network.dial(address, (stream) => {
    connection = stream;
    stream.start({
      onData(bytes) {
        if (isTlsFirst && heard === "" && beginsHandshake(bytes)) return resolve();
        heard += decodeText(bytes.subarray(0, GREETING_BYTES));
        if (GREETING.test(heard)) resolve();
        else if (heard.length >= GREETING_BYTES) reject(new Error("what answers is not a NATS server"));
      },
      onWritable() {},
      onClose: () => reject(new Error("the connection was closed without a greeting")),
    });
    if (isTlsFirst) sayHello(stream, network);
  }).catch(reject);
  try {
    await promise;
  } finally {
    timer.cancel();
    connection?.close();
  }
}

/**
 * Begins a TLS handshake and never lets it hear the answer. To finish one without a certificate would put an
 * error in the server's log at every check.
 */
function sayHello(stream: ByteStream, network: Network): void {
  const context = network.createTlsContext({
    verifiesPeer: false,
    minVersion: "1.2",
    timeoutMillis: PATIENCE_MILLIS,
  });
  const nothing = () => {};
  const deaf: ByteStream = {
    remote: stream.remote,
    write: (bytes, start, end) => stream.write(bytes, start, end),
    start: nothing,
    pause: nothing,
    resume: nothing,
    close: nothing,
  };
  context.connect(deaf, stream.remote.host).done.catch(nothing);
}
