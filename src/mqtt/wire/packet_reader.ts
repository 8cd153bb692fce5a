import { FrameReader, INCOMPLETE } from "../../protocol/frame_reader.ts";
import { CONNECT, illegal, malformed, nameOf, Reason, Violation } from "./codes.ts";
import { Cursor } from "./cursor.ts";

const MAX_FIXED_HEADER_BYTES = 5;
const HTTP_GET = 0x47;

export interface PacketHandler {
  /** `body` is good until it returns. */
  onPacket(firstByte: number, body: Cursor): void;
}

/** Cuts a stream into packets, the first of which must be CONNECT. One that is too large is refused unread. */
export class PacketReader extends FrameReader {
  maxPacketBytes: number;
  readonly #handler: PacketHandler;
  readonly #body = new Cursor();
  #hasBegun = false;

  constructor(handler: PacketHandler, maxPacketBytes: number) {
    super();
    this.#handler = handler;
    this.maxPacketBytes = maxPacketBytes;
  }

  protected get maxLineBytes(): number {
    return MAX_FIXED_HEADER_BYTES;
  }

  protected readFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number {
    const firstByte = bytes[start];
    if (!this.#hasBegun && firstByte !== CONNECT) throw notConnect(firstByte);
    let at = start + 1;
    let length = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      if (shift === 28) throw malformed("the remaining length has more than four bytes");
      if (at === end) return this.#await(end - start + 1);
      byte = bytes[at++];
      length |= (byte & 0x7f) << shift;
    }
    const size = at - start + length;
    if (size > this.maxPacketBytes) {
      throw new Violation(Reason.TOO_LARGE, `a packet of ${size} bytes exceeds ${this.maxPacketBytes}`);
    }
    if (at + length > end) return this.#await(size);
    this.#hasBegun = true;
    this.#handler.onPacket(firstByte, this.#body.aim(bytes, words, at, at + length));
    return at + length;
  }

  #await(bytes: number): number {
    this.awaitedBytes = bytes;
    return INCOMPLETE;
  }
}

function notConnect(firstByte: number): Violation {
  return illegal(
    firstByte === HTTP_GET
      ? "MQTT over WebSocket belongs on the websocket port"
      : `the first packet must be CONNECT, not ${nameOf(firstByte)}`,
  );
}
