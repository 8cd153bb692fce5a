import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { loopbackUrl } from "./member.ts";
import { reservePort } from "./ports.ts";

interface Passage {
  readonly dialler: Socket;
  readonly acceptor: Socket;
  isAbandoned: boolean;
}

/** Stands between a server that dials and one port on loopback, where a test can watch and break the link. */
export class Relay implements Disposable {
  port = 0;
  /** In both directions together. */
  byteCount = 0;
  connectionCount = 0;
  /** As an HTTP proxy: the head of each request. */
  readonly requests: string[] = [];
  readonly #server = createServer({ noDelay: true });
  readonly #passages = new Set<Passage>();

  /** As an HTTP proxy it answers CONNECT, and leads to its own port whatever was asked for. */
  static async to(port: number, { isHttpProxy = false } = {}): Promise<Relay> {
    const relay = new Relay();
    relay.#server.on("connection", (dialler) => {
      dialler.on("error", () => {});
      if (isHttpProxy) relay.#tunnel(dialler, port);
      else relay.#join(dialler, port);
    });
    relay.port = await reservePort();
    await once(relay.#server.listen(relay.port, "127.0.0.1"), "listening");
    return relay;
  }

  url(login?: string): string {
    return loopbackUrl(this.port, login);
  }

  /** Ends every connection. New ones are still taken, as after each of these faults. */
  cut(): void {
    for (const { dialler, acceptor } of this.#passages) [dialler, acceptor].forEach((end) => end.destroy());
    this.#passages.clear();
  }

  /** Ends every connection for the dialler alone: the acceptor is not told. */
  abandon(): void {
    for (const passage of this.#passages) {
      passage.isAbandoned = true;
      passage.dialler.destroy();
    }
  }

  /** Stops reading from both ends of every connection. */
  freeze(): void {
    for (const { dialler, acceptor } of this.#passages) [dialler, acceptor].forEach((end) => end.pause());
  }

  /** Sends the text to both ends of every connection. */
  inject(text: string): void {
    for (const { dialler, acceptor } of this.#passages) [dialler, acceptor].forEach((end) => end.write(text));
  }

  [Symbol.dispose](): void {
    this.#server.close();
    this.cut();
  }

  #tunnel(dialler: Socket, port: number): void {
    let head = "";
    const read = (bytes) => {
      head += bytes.toString("latin1");
      if (!head.endsWith("\r\n\r\n")) return;
      dialler.off("data", read);
      this.requests.push(head);
      dialler.write("HTTP/1.1 200 Connection established\r\n\r\n");
      this.#join(dialler, port);
    };
    dialler.on("data", read);
  }

  #join(dialler: Socket, port: number): void {
    const acceptor = connect({ host: "127.0.0.1", port, noDelay: true }).on("error", () => {});
    const passage = { dialler, acceptor, isAbandoned: false };
    this.#passages.add(passage);
    this.connectionCount++;
    for (const [from, to] of [[dialler, acceptor], [acceptor, dialler]]) {
      from.on("data", (bytes) => {
        this.byteCount += bytes.length;
        if (to.writable) to.write(bytes);
      });
      from.on("close", () => passage.isAbandoned || to.end());
    }
  }
}
