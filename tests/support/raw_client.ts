import assert from "node:assert/strict";
import { connect, type Socket } from "node:net";
import { PATIENCE_MILLIS } from "./until.ts";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** The size at the end of a MSG or HMSG line. */
const BODY_SIZE = /^H?MSG .* (\d+)$/;

/**
 * Speaks the protocol by hand. Text has one character for each byte. A *frame* is a line without its CRLF,
 * followed for a message by CRLF and its body.
 */
export class RawClient implements Disposable {
  /** The first INFO. */
  // deno-lint-ignore no-explicit-any
  info: any;
  /** Unless this is cleared, the server's PINGs are answered and left out of the frames. */
  answersPings = true;
  isClosed = false;
  readonly socket: Socket;
  #input = "";
  #wake = () => {};

  /** Connects and reads INFO, but sends nothing. */
  static async open({ host, port }: Endpoint): Promise<RawClient> {
    const client = new RawClient(connect({ host, port, noDelay: true }));
    const line = await client.next();
    assert.match(line, /^INFO /);
    client.info = JSON.parse(line.slice("INFO ".length));
    return client;
  }

  /** Also sends CONNECT, with headers on and verbose and pedantic off, and waits until it is accepted. */
  static async connect(server: Endpoint, options: object = {}): Promise<RawClient> {
    const client = await RawClient.open(server);
    const frames = await client.exchange(connectLine(options));
    assert.deepEqual(frames.filter((frame) => frame !== "+OK"), []);
    return client;
  }

  constructor(socket: Socket) {
    this.socket = socket;
    socket.on("data", (bytes) => {
      this.#input += bytes.toString("latin1");
      this.#wake();
    });
    // A reset is one way for the server to close, and "close" follows it.
    socket.on("error", () => {});
    socket.on("close", () => {
      this.isClosed = true;
      this.#wake();
    });
  }

  /** Resolves when the system has taken the text, or the connection has ended. */
  send(text: string): Promise<void> {
    return new Promise((resolve) => this.socket.write(text, "latin1", () => resolve()));
  }

  async next(): Promise<string> {
    const frame = await this.#nextOrEnd();
    assert(frame !== undefined, "the server closed the connection");
    return frame;
  }

  /** Sends the text and a PING, and returns the frames that come before the PONG. */
  async exchange(text = ""): Promise<string[]> {
    void this.send(`${text}PING\r\n`);
    const frames = [];
    for (let frame; (frame = await this.#nextOrEnd()) !== "PONG"; frames.push(frame)) {
      assert(frame !== undefined, `the server closed the connection after ${JSON.stringify(frames)}`);
    }
    return frames;
  }

  /** Sends the text, and returns the frames that come before the server closes the connection. */
  async lastWords(text = ""): Promise<string[]> {
    if (text !== "") void this.send(text);
    const frames = [];
    for (let frame; (frame = await this.#nextOrEnd()) !== undefined;) frames.push(frame);
    return frames;
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }

  async #nextOrEnd(): Promise<string | undefined> {
    for (;;) {
      const frame = this.#takeFrame();
      if (frame === "PING" && this.answersPings) void this.send("PONG\r\n");
      else if (frame !== undefined || this.isClosed) return frame;
      else await this.#change();
    }
  }

  #takeFrame(): string | undefined {
    const lineEnd = this.#input.indexOf("\r\n");
    if (lineEnd < 0) return undefined;
    const size = BODY_SIZE.exec(this.#input.slice(0, lineEnd))?.[1];
    const end = size === undefined ? lineEnd : lineEnd + 2 + Number(size);
    if (this.#input.length < end + 2) return undefined;
    assert.equal(this.#input.slice(end, end + 2), "\r\n");
    const frame = this.#input.slice(0, end);
    this.#input = this.#input.slice(end + 2);
    return frame;
  }

  #change(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error("gave up waiting for the server")), PATIENCE_MILLIS);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}

export function connectLine(options: object = {}): string {
  return `CONNECT ${JSON.stringify({ verbose: false, pedantic: false, headers: true, ...options })}\r\n`;
}

/** `target` is the subject, perhaps followed by a reply subject. */
export function pub(target: string, payload = ""): string {
  return `PUB ${target} ${payload.length}\r\n${payload}\r\n`;
}

export function hpub(target: string, header: string, payload = ""): string {
  return `HPUB ${target} ${header.length} ${header.length + payload.length}\r\n${header}${payload}\r\n`;
}
