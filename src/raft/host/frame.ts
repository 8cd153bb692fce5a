import { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { decodeBlock } from "../../transport/s2/decode.ts";
import { readName, readSizedBytes } from "../entry_format.ts";
import type { PeerId } from "../state_machine.ts";

const VERSION = 1;
/** A larger body is sent as it is. */
export const MAX_COMPRESSED_BYTES = 2 * 1024 * 1024;
/** Up to the sender's name. */
export const FIXED_HEAD_BYTES = 42;

/** Frames count bytes, as TCP does, which shows what was lost and how much is still on its way. */
export interface FrameHead {
  readonly isCompressed: boolean;
  /** Random for each time that the sender starts to count. */
  readonly boot: number;
  readonly start: number;
  readonly end: number;
  /** The receiver's boot and the `end` of its latest frame, as the sender last saw them. */
  readonly seenBoot: number;
  readonly seenEnd: number;
}

export interface ReceivedFrame extends FrameHead {
  readonly from: PeerId;
  readonly messages: ByteReader;
}

export function setHead({ bytes, words }: ByteWriter, head: FrameHead): void {
  bytes[0] = VERSION;
  bytes[1] = head.isCompressed ? 1 : 0;
  words.setFloat64(2, head.boot, true);
  words.setFloat64(10, head.start, true);
  words.setFloat64(18, head.end, true);
  words.setFloat64(26, head.seenBoot, true);
  words.setFloat64(34, head.seenEnd, true);
}

export function readFrame(bytes: Uint8Array): ReceivedFrame {
  const reader = new ByteReader(bytes);
  const version = reader.byte();
  if (version !== VERSION) {
    throw new RangeError(`it has version ${version}, and this server speaks ${VERSION}`);
  }
  const isCompressed = reader.byte() === 1;
  return {
    isCompressed,
    boot: reader.float(),
    start: reader.float(),
    end: reader.float(),
    seenBoot: reader.float(),
    seenEnd: reader.float(),
    from: readName(reader),
    messages: isCompressed
      ? new ByteReader(decodeBlock(readSizedBytes(reader), MAX_COMPRESSED_BYTES))
      : reader,
  };
}
