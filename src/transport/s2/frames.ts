// The S2 stream format, which is Snappy's framing with a second identifier and larger blocks. A frame is a type,
// three bytes of length and a body. A body of data begins with the checksum of what it decodes to.

import { ByteWriter } from "../../base/byte_writer.ts";
import { decodeText } from "../../base/text.ts";
import { WriterPool } from "../../base/writer_pool.ts";
import { StreamFault } from "../../runtime/network.ts";
import { crc32c } from "./crc32c.ts";
import { decodeBlockInto, decodedLength } from "./decode.ts";
import { encodeBlockInto, maxEncodedLength } from "./encode.ts";
import { encodeBlockChained, MAX_CHAINED_BYTES } from "./encode_chained.ts";

export type S2Level = "uncompressed" | "fast" | "better" | "best";
/** `snappy` is as `fast`, in the subset that Snappy's decoders read. */
type Level = S2Level | "snappy";

const COMPRESSED = 0x00;
const UNCOMPRESSED = 0x01;
/** From here on, a reader passes over the types that it does not know, such as padding and indexes. */
const FIRST_SKIPPABLE = 0x80;
const IDENTIFIER = 0xff;
const S2_NAME = "S2sTwO";
const SNAPPY_NAME = "sNaPpY";

const HEADER_BYTES = 4;
const CHECKSUM_BYTES = 4;
/** The format's own limit. */
const MAX_BLOCK_BYTES = 4 * 1024 * 1024;
const MAX_BODY_BYTES = CHECKSUM_BYTES + maxEncodedLength(MAX_BLOCK_BYTES);
const MIN_COMPRESSED_BYTES = 32;
const SEARCH_DEPTHS = { better: 4, best: 64 };

const carries = new WriterPool();

export class CorruptStream extends StreamFault {
  constructor(reason: string) {
    super(`corrupt S2 stream: ${reason}`);
  }
}

function checksum(data: Uint8Array): number {
  const crc = crc32c(data);
  return (crc >>> 15 | crc << 17) + 0xa282ead8 | 0;
}

/** A stream begins with this. */
export function addIdentifier(output: ByteWriter, level: Level = "fast"): void {
  const at = output.extend(HEADER_BYTES);
  output.words.setInt32(at, IDENTIFIER | S2_NAME.length << 8, true);
  output.addAscii(level === "snappy" ? SNAPPY_NAME : S2_NAME);
}

/** Adds a frame for each 64 KiB. What does not shrink is left uncompressed. */
export function addFrames(output: ByteWriter, data: Uint8Array, level: Level): void {
  for (let start = 0; start < data.length; start += MAX_CHAINED_BYTES) {
    const block = data.subarray(start, start + MAX_CHAINED_BYTES);
    const at = output.extend(HEADER_BYTES + CHECKSUM_BYTES + maxEncodedLength(block.length));
    const bodyAt = at + HEADER_BYTES + CHECKSUM_BYTES;
    const length = Math.min(block.length, compress(block, output.bytes.subarray(bodyAt), level));
    const type = length < block.length ? COMPRESSED : UNCOMPRESSED;
    if (type === UNCOMPRESSED) output.bytes.set(block, bodyAt);
    output.words.setInt32(at, type | CHECKSUM_BYTES + length << 8, true);
    output.words.setInt32(at + HEADER_BYTES, checksum(block), true);
    output.length = bodyAt + length;
  }
}

function compress(block: Uint8Array, output: Uint8Array, level: Level): number {
  if (level === "uncompressed" || block.length < MIN_COMPRESSED_BYTES) return block.length;
  if (level === "fast" || level === "snappy") return encodeBlockInto(block, output, level === "fast");
  return encodeBlockChained(block, output, SEARCH_DEPTHS[level]);
}

/** Reads an S2 or Snappy stream that comes in chunks of any size. It is of no use after it has thrown. */
export class S2Decoder {
  /** The start of a frame that is split between chunks. */
  #carry: ByteWriter | undefined = undefined;
  #bytesToSkip = 0;
  #isIdentified = false;

  /** Whether the stream could end here. */
  get isBetweenFrames(): boolean {
    return this.#carry === undefined && this.#bytesToSkip === 0;
  }

  /**
   * Adds what the chunk decodes to, and returns how much of the chunk it used. That is all of it, unless `output`
   * has reached `enoughBytes`, which it passes by less than one block of 4 MiB.
   */
  read(chunk: Uint8Array, output: ByteWriter, enoughBytes: number): number {
    let at = 0;
    while (at < chunk.length && output.length < enoughBytes) {
      const available = chunk.length - at;
      if (this.#bytesToSkip > 0) {
        const count = Math.min(available, this.#bytesToSkip);
        this.#bytesToSkip -= count;
        at += count;
        continue;
      }
      const size = this.#carry === undefined && available >= HEADER_BYTES
        ? this.#sizeAt(chunk, at)
        : Infinity;
      if (size <= available) this.#take(chunk.subarray(at, at += size), output);
      else at += this.#gather(chunk.subarray(at), output);
    }
    return at;
  }

  #gather(bytes: Uint8Array, output: ByteWriter): number {
    const carry = this.#carry ??= carries.take();
    const wanted = () => carry.length < HEADER_BYTES ? HEADER_BYTES : this.#sizeAt(carry.bytes, 0);
    const part = bytes.subarray(0, wanted() - carry.length);
    carry.addBytes(part);
    if (carry.length === wanted()) {
      this.#take(carry.view(), output);
      this.#carry = undefined;
      carries.give(carry);
    }
    return part.length;
  }

  /** Judges a header, and returns how many bytes `#take` needs from there on. */
  #sizeAt(bytes: Uint8Array, at: number): number {
    const type = bytes[at];
    const length = bodyLength(bytes, at);
    if (type === IDENTIFIER && length === S2_NAME.length) return HEADER_BYTES + length;
    if (!this.#isIdentified) throw new CorruptStream("it does not begin with an identifier");
    if (type >= FIRST_SKIPPABLE && type !== IDENTIFIER) return HEADER_BYTES;
    if (type > UNCOMPRESSED) throw new CorruptStream(`a frame of the unknown type ${type}`);
    if (length < CHECKSUM_BYTES || length > MAX_BODY_BYTES) {
      throw new CorruptStream(`a frame of ${length} bytes`);
    }
    return HEADER_BYTES + length;
  }

  #take(frame: Uint8Array, output: ByteWriter): void {
    const type = frame[0];
    if (type === IDENTIFIER) {
      const name = decodeText(frame, HEADER_BYTES, frame.length);
      if (name !== S2_NAME && name !== SNAPPY_NAME) throw new CorruptStream("an unknown identifier");
      this.#isIdentified = true;
    } else if (type >= FIRST_SKIPPABLE) {
      this.#bytesToSkip = bodyLength(frame, 0);
    } else {
      addContent(output, frame);
    }
  }
}

function bodyLength(bytes: Uint8Array, at: number): number {
  return bytes[at + 1] | bytes[at + 2] << 8 | bytes[at + 3] << 16;
}

/** Adds nothing if it throws. */
function addContent(output: ByteWriter, frame: Uint8Array): void {
  const block = frame.subarray(HEADER_BYTES + CHECKSUM_BYTES);
  const length = frame[0] === COMPRESSED ? decodedLength(block) : block.length;
  if (length > MAX_BLOCK_BYTES) throw new CorruptStream(`a block of ${length} bytes`);
  // To the engine, a decoded length is a float, which would spread to every index that follows from it.
  const at = output.extend(length | 0);
  const end = output.length;
  const content = output.bytes.subarray(at, end);
  output.length = at;
  if (frame[0] === COMPRESSED) decodeBlockInto(block, content);
  else content.set(block);
  const stated = frame[4] | frame[5] << 8 | frame[6] << 16 | frame[7] << 24;
  if (checksum(content) !== stated) throw new CorruptStream("a wrong checksum");
  output.length = end;
}
