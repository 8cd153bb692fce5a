import { Buffer } from "node:buffer";
import { Alarm } from "../runtime/alarm.ts";
import type { Address, ByteStream, DatagramSender, StreamHandler } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";

export const MAX_QUEUED_LOG_BYTES = 1024 * 1024;
const REDIAL_MILLIS = 1000;

/** Sends lines over a connection that it makes again when it is lost. What cannot be queued meanwhile is dropped. */
export class TcpLines implements DatagramSender, StreamHandler {
  readonly #address: Address;
  readonly #network: Runtime["network"];
  readonly #onFailure: (error: Error) => void;
  readonly #redial: Alarm;
  #stream: ByteStream | undefined;
  #queued: Uint8Array[] = [];
  #queuedBytes = 0;
  /** The rest of a short write. */
  #unsent: Uint8Array | undefined;
  #isClosed = false;

  constructor(
    address: Address,
    runtime: Pick<Runtime, "clock" | "network">,
    onFailure: (error: Error) => void,
  ) {
    this.#address = address;
    this.#network = runtime.network;
    this.#onFailure = onFailure;
    this.#redial = new Alarm(runtime.clock, () => this.#dial());
    this.#dial();
  }

  send(line: Uint8Array): void {
    if (this.#queuedBytes + line.length > MAX_QUEUED_LOG_BYTES) {
      return this.#onFailure(new Error("too many lines are waiting, and some are lost"));
    }
    this.#queued.push(line);
    this.#queuedBytes += line.length;
    this.#flush();
  }

  /** A connection that is still being made is given the lines that wait for it. */
  close(): void {
    this.#isClosed = true;
    this.#redial.cancel();
    this.#stream?.close();
  }

  onData(): void {}

  onWritable(taken: number): void {
    const rest = this.#unsent!.subarray(taken);
    this.#unsent = undefined;
    if (rest.length > 0) this.#write(rest);
    this.#flush();
  }

  onClose(error?: Error): void {
    this.#stream?.close();
    this.#stream = this.#unsent = undefined;
    this.#onFailure(error ?? new Error("the receiver closed the connection"));
    if (!this.#isClosed) this.#redial.ringWithin(REDIAL_MILLIS);
  }

  #dial(): void {
    this.#network.dial(this.#address, (stream) => {
      this.#stream = stream;
      stream.start(this);
      this.#flush();
      if (this.#isClosed) stream.close();
    }).catch((error) => this.onClose(error));
  }

  #flush(): void {
    if (this.#stream === undefined || this.#unsent !== undefined || this.#queuedBytes === 0) return;
    const bytes = Buffer.concat(this.#queued);
    this.#queued = [];
    this.#queuedBytes = 0;
    this.#write(bytes);
  }

  #write(bytes: Uint8Array): void {
    const taken = this.#stream!.write(bytes, 0, bytes.length);
    if (taken < bytes.length) this.#unsent = bytes.subarray(taken);
  }
}
