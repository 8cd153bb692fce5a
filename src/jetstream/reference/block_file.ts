import { ByteWriter } from "../../base/byte_writer.ts";
import { decodeText } from "../../base/text.ts";
import type { FileSystem } from "../../runtime/files.ts";
import { S2Decoder } from "../../transport/s2/frames.ts";
import { MAX_BLOCK_BYTES } from "./block_copier.ts";
import type { AssetKey } from "./decryption.ts";
import { HASH_BYTES } from "./highway_hash.ts";
import { Malformed } from "./malformed.ts";
import { VarintReader } from "./varint.ts";

/** Then come the size of the content, all but its last checksum as an S2 stream, and that checksum. */
const COMPRESSED = "cmp\x01";

/** Reads block files, all into the same memory. */
export class BlockFiles {
  readonly #files: FileSystem;
  readonly #stored = new ByteWriter(0);
  readonly #expanded = new ByteWriter(0);

  constructor(files: FileSystem) {
    this.#files = files;
  }

  /** The records, good until the next call. Of a damaged compressed block, it gives those before the damage. */
  read(path: string, key: AssetKey | undefined): { records: Uint8Array; isWhole: boolean } {
    const stored = this.#stored;
    const file = this.#files.open(path, "read");
    try {
      const size = file.size();
      if (size > MAX_BLOCK_BYTES) throw new Malformed(`it has ${size} bytes, which no block does`);
      stored.length = 0;
      stored.extend(size);
      stored.length = file.read(stored.view(), 0);
    } finally {
      file.close();
    }
    const bytes = stored.view();
    key?.decryptBlock(bytes);
    const isCompressed = bytes.length > COMPRESSED.length + HASH_BYTES &&
      decodeText(bytes, 0, 4) === COMPRESSED;
    return isCompressed ? this.#expand(bytes) : { records: bytes, isWhole: true };
  }

  #expand(bytes: Uint8Array): { records: Uint8Array; isWhole: boolean } {
    const head = new VarintReader(bytes, COMPRESSED.length);
    const statedBytes = Math.min(Number(head.unsigned()), MAX_BLOCK_BYTES) - HASH_BYTES;
    const body = bytes.subarray(head.at);
    // Erasing a message makes 2.10 write past the end of a compressed block, and then only the size tells where that is.
    const isWhole = this.#decode(body, MAX_BLOCK_BYTES) ||
      (this.#expanded.length === statedBytes && this.#decode(body, statedBytes));
    return { records: this.#expanded.view(), isWhole };
  }

  #decode(body: Uint8Array, enoughBytes: number): boolean {
    const expanded = this.#expanded;
    const decoder = new S2Decoder();
    expanded.length = 0;
    try {
      const end = decoder.read(body.subarray(0, -HASH_BYTES), expanded, enoughBytes);
      if (decoder.isBetweenFrames) expanded.addBytes(body.subarray(end, end + HASH_BYTES));
      return decoder.isBetweenFrames;
    } catch {
      return false;
    }
  }
}
