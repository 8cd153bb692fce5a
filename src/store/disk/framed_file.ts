import { ByteWriter } from "../../base/byte_writer.ts";
import type { Cipher } from "../encryption/cipher.ts";
import { encodeFileHeader, ENCRYPTED } from "./file_header.ts";
import type { PooledFile } from "./file_pool.ts";
import { addFrame, type FramePlace } from "./frame.ts";

const MAX_FILE_BYTES = 2 ** 31 - 1;
const MAX_SHARED_BODY_BYTES = 64 * 1024;

const sharedBuffer = new ByteWriter(1024);

/** Thrown when a failed write could not be taken back, so that the end of the file is not known. */
export class UncertainTail extends Error {}

/** The growing end of a file of frames. It is also the place of the next frames. */
export class FramedFile implements FramePlace {
  readonly file: PooledFile;
  readonly salt: number;
  readonly cipher: Cipher | undefined;
  /** The length of the file. */
  position = 0;
  syncedBytes = 0;

  constructor(file: PooledFile, salt: number, cipher?: Cipher) {
    this.file = file;
    this.salt = salt;
    this.cipher = cipher;
  }

  /** What the file must start with. */
  header(magic: string, flags = 0, through = 0): Uint8Array {
    return encodeFileHeader(magic, {
      flags: this.cipher ? flags | ENCRYPTED : flags,
      salt: this.salt,
      through,
    });
  }

  /** Adds all of the bytes, or throws and leaves the file as it was. */
  append(bytes: Uint8Array): void {
    if (this.position + bytes.length > MAX_FILE_BYTES) throw new RangeError(`${this.file.path} is at 2 GiB`);
    // A file that cannot be opened has not been changed.
    this.file.open();
    try {
      this.file.write(bytes, this.position);
    } catch (error) {
      try {
        this.file.truncate(this.position);
      } catch {
        throw new UncertainTail(`a failed write could not be taken back (${error})`, { cause: error });
      }
      throw error;
    }
    this.position += bytes.length;
  }

  appendFrame(body: Uint8Array, flags: number): void {
    const buffer = body.length <= MAX_SHARED_BODY_BYTES ? sharedBuffer : new ByteWriter(0);
    buffer.length = 0;
    addFrame(buffer, body, flags, this);
    this.append(buffer.view());
  }
}
