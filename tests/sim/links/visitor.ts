import { Buffer } from "node:buffer";
import type { Machine } from "../machine.ts";
import type { World } from "../world.ts";

export interface Heard {
  readonly subject: string;
  readonly reply: string;
  readonly body: string;
}

/** A client that logs in and joins queues. Its messages have one line. */
export class Visitor {
  isClosed = false;
  /** Otherwise an error from the server fails the test. */
  ignoresErrors = false;
  readonly #handlers = new Map<string, (message: Heard) => void>();
  #stream;
  #input = "";
  #unsent = Buffer.alloc(0);
  #isBlocked = false;

  static async connect(world: World, machine: Machine, user: string): Promise<Visitor> {
    const visitor = new Visitor();
    const network = world.network.attach({ host: "client", isDead: false });
    await network.dial(
      { host: machine.name, port: 4222 },
      (stream) => (visitor.#stream = stream).start(visitor),
    );
    visitor.#send(`CONNECT ${JSON.stringify({ verbose: false, user, pass: user })}`);
    return visitor;
  }

  /** Returns the way to unsubscribe. */
  subscribe(pattern: string, queue: string, handler: (message: Heard) => void): () => void {
    const sid = String(this.#handlers.size);
    this.#handlers.set(sid, handler);
    this.#send(`SUB ${pattern} ${queue} ${sid}`);
    return () => this.#send(`UNSUB ${sid}`);
  }

  publish(subject: string, body: string, reply = ""): void {
    this.#send(`PUB ${subject} ${reply} ${body.length}\r\n${body}`);
  }

  onData(bytes: Uint8Array): void {
    const lines = (this.#input + Buffer.from(bytes).toString("latin1")).split("\r\n");
    while (lines.length > (lines[0].startsWith("MSG ") ? 2 : 1)) {
      const line = lines.shift()!;
      const [verb, subject, sid, ...rest] = line.split(" ");
      if (verb === "MSG") {
        this.#handlers.get(sid)!({ subject, reply: rest.at(-2) ?? "", body: lines.shift()! });
      } else if (verb === "PING") this.#send("PONG");
      else if (verb !== "INFO" && !line.includes("Stale") && !this.ignoresErrors) {
        throw new Error(`the server said ${line}`);
      }
    }
    this.#input = lines.join("\r\n");
  }

  onWritable(): void {
    this.#isBlocked = false;
    this.#send();
  }

  onClose(): void {
    this.isClosed = true;
  }

  #send(line?: string): void {
    if (line !== undefined) this.#unsent = Buffer.concat([this.#unsent, Buffer.from(`${line}\r\n`)]);
    if (this.#isBlocked || this.isClosed) return;
    this.#unsent = this.#unsent.subarray(this.#stream.write(this.#unsent, 0, this.#unsent.length));
    this.#isBlocked = this.#unsent.length > 0;
  }
}
