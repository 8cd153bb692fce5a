import { Buffer } from "node:buffer";
import type { Clock } from "../../src/runtime/clock.ts";
import type { Address, ByteStream, Network, StreamHandler } from "../../src/runtime/network.ts";

const PATIENCE_MILLIS = 60_000;

export type Headers = Record<string, string>;

export interface Received {
  readonly subject: string;
  readonly reply: string;
  /** 0 if it has none. */
  readonly status: number;
  readonly body: string;
}

export class Disconnected extends Error {}
export class TimedOut extends Error {}

/** By world. A server's own client IDs repeat across a cluster and across restarts. */
const clientCounts = new WeakMap<Clock, number>();

/** A NATS client for the simulated network. What it is told to send within one tick goes in one write. */
export class SimulatedClient implements StreamHandler {
  isClosed = false;
  /** Set it to collect the server's errors. Otherwise each fails the test. */
  errors: string[] | undefined;
  readonly #clock: Clock;
  readonly #handlers = new Map<string, (message: Received) => void>();
  readonly #requests = new Map<string, PromiseWithResolvers<Received>>();
  readonly #pings: PromiseWithResolvers<void>[] = [];
  readonly #inbox: string;
  #stream!: ByteStream;
  #input = "";
  #output = "";
  #unsent = Buffer.alloc(0);
  #isBlocked = false;
  #lastId = 0;

  private constructor(clock: Clock) {
    this.#clock = clock;
    clientCounts.set(clock, (clientCounts.get(clock) ?? 0) + 1);
    this.#inbox = `_INBOX.${clientCounts.get(clock)}`;
  }

  static async connect(
    network: Network,
    clock: Clock,
    address: Address,
    login = {},
  ): Promise<SimulatedClient> {
    const client = new SimulatedClient(clock);
    await network.dial(address, (stream) => (client.#stream = stream).start(client));
    const options = { verbose: false, pedantic: false, headers: true, no_responders: true, ...login };
    client.#send(`CONNECT ${JSON.stringify(options)}\r\n`);
    await client.flush();
    client.subscribe(
      `${client.#inbox}.*`,
      (message) => client.#requests.get(message.subject)?.resolve(message),
    );
    return client;
  }

  /** Returns the way to unsubscribe. */
  subscribe(subject: string, handler: (message: Received) => void): () => void {
    const id = String(++this.#lastId);
    this.#handlers.set(id, handler);
    this.#send(`SUB ${subject} ${id}\r\n`);
    return () => this.#send(`UNSUB ${id}\r\n`);
  }

  newInbox(): string {
    return `${this.#inbox}.${++this.#lastId}`;
  }

  publish(subject: string, body = "", headers: Headers = {}, reply = ""): void {
    const head = encodeHeaders(headers);
    const sizes = head === "" ? body.length : `${head.length} ${head.length + body.length}`;
    this.#send(
      `${head === "" ? "PUB" : "HPUB"} ${subject} ${reply && `${reply} `}${sizes}\r\n${head}${body}\r\n`,
    );
  }

  /** Rejects with `Disconnected` if the connection ends first. */
  request(
    subject: string,
    body = "",
    headers: Headers = {},
    patienceMillis = PATIENCE_MILLIS,
  ): Promise<Received> {
    const reply = this.newInbox();
    const answer = this.#expect<Received>(`an answer on ${subject}`, patienceMillis);
    this.#requests.set(reply, answer);
    this.publish(subject, body, headers, reply);
    return answer.promise.finally(() => this.#requests.delete(reply));
  }

  flush(): Promise<void> {
    const pong = this.#expect<void>("PONG");
    this.#pings.push(pong);
    this.#send("PING\r\n");
    return pong.promise;
  }

  pause(): void {
    this.#stream.pause();
  }

  resume(): void {
    this.#stream.resume();
  }

  close(): void {
    this.#stream.close();
    this.onClose();
  }

  onData(bytes: Uint8Array): void {
    const input = this.#input + Buffer.from(bytes).toString("latin1");
    let at = 0;
    for (let end; (end = input.indexOf("\r\n", at)) >= 0;) {
      const line = input.slice(at, end);
      const [verb, subject, id, ...rest] = line.split(" ").filter((word) => word !== "");
      if (verb !== "MSG" && verb !== "HMSG") {
        this.#onLine(verb, line);
        at = end + 2;
        continue;
      }
      const next = end + 2 + Number(rest.pop()) + 2;
      if (next > input.length) break;
      const bodyStart = end + 2 + (verb === "HMSG" ? Number(rest.pop()) : 0);
      const status = Number(/^NATS\/1\.0 (\d+)/.exec(input.slice(end + 2, bodyStart))?.[1] ?? 0);
      this.#handlers.get(id)!({
        subject,
        reply: rest[0] ?? "",
        status,
        body: input.slice(bodyStart, next - 2),
      });
      at = next;
    }
    this.#input = input.slice(at);
  }

  onWritable(): void {
    this.#isBlocked = false;
    this.#write();
  }

  onClose(): void {
    this.isClosed = true;
    for (const { reject } of [...this.#requests.values(), ...this.#pings.splice(0)]) {
      reject(new Disconnected());
    }
  }

  #onLine(verb: string, line: string): void {
    if (verb === "PING") this.#send("PONG\r\n");
    else if (verb === "PONG") this.#pings.shift()!.resolve();
    else if (verb === "-ERR" && this.errors !== undefined) this.errors.push(line);
    else if (verb !== "INFO") throw new Error(`the server said ${line}`);
  }

  #expect<Value>(what: string, patienceMillis = PATIENCE_MILLIS): PromiseWithResolvers<Value> {
    const outcome = Promise.withResolvers<Value>();
    if (this.isClosed) outcome.reject(new Disconnected());
    const timer = this.#clock.after(patienceMillis, () => outcome.reject(new TimedOut(`never got ${what}`)));
    outcome.promise.then(timer.cancel, timer.cancel);
    return outcome;
  }

  #send(text: string): void {
    if (this.#output === "") queueMicrotask(() => this.#write());
    this.#output += text;
  }

  #write(): void {
    if (this.#isBlocked || this.isClosed) return;
    if (this.#output !== "") {
      this.#unsent = Buffer.concat([this.#unsent, Buffer.from(this.#output, "latin1")]);
    }
    this.#output = "";
    this.#unsent = this.#unsent.subarray(this.#stream.write(this.#unsent, 0, this.#unsent.length));
    this.#isBlocked = this.#unsent.length > 0;
  }
}

export function encodeHeaders(headers: Headers): string {
  const fields = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return fields.length === 0 ? "" : `NATS/1.0\r\n${fields.join("")}\r\n`;
}
