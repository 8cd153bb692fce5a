// A segment has its full size from the start, and zeros where nothing is written yet. So a file that was cut
// short is always damaged, never torn.
import { ByteWriter } from "../../base/byte_writer.ts";
import type { FileSystem, OpenFile } from "../../runtime/files.ts";
import { encodeFileHeader, FILE_HEADER_BYTES } from "../../store/disk/file_header.ts";
import { END, finishFrame, FRAME_HEAD_BYTES } from "../../store/disk/frame.ts";

export const SEGMENT_MAGIC = "natterWL";
/** A frame's last byte says whether its records are encrypted. It is never zero, so a short write shows. */
export const PLAIN = 0xff;
export const SEALED = 0xf0;
const EMPTY_FRAME_BYTES = FRAME_HEAD_BYTES + 1;
export const SEGMENT_OVERHEAD_BYTES: number = FILE_HEADER_BYTES + EMPTY_FRAME_BYTES;

export function beginFrame(buffer: ByteWriter): ByteWriter {
  buffer.length = FRAME_HEAD_BYTES;
  return buffer;
}

export class Segment {
  readonly number: number;
  readonly size: number;
  readonly salt: number;
  position: number = FILE_HEADER_BYTES;
  syncedBytes: number = FILE_HEADER_BYTES;
  isEnded = false;
  readonly #file: OpenFile;

  private constructor(file: OpenFile, number: number, size: number, salt: number) {
    this.#file = file;
    this.number = number;
    this.size = size;
    this.salt = salt;
  }

  /** Its name is the caller's to sync. */
  static async create(files: FileSystem, path: string, number: number, size: number, salt: number) {
    if (files.stat(path) !== undefined) files.remove(path);
    const file = files.open(path, "update");
    try {
      file.write(encodeFileHeader(SEGMENT_MAGIC, { flags: 0, salt, through: size }), 0);
      file.truncate(size);
      await file.sync();
    } catch (error) {
      file.close();
      throw error;
    }
    return new Segment(file, number, size, salt);
  }

  fits(frameBytes: number): boolean {
    return !this.isEnded && this.position + frameBytes + EMPTY_FRAME_BYTES <= this.size;
  }

  /** After a failure, only the same frame may be written. */
  write(frame: ByteWriter, flags: number, provenBytes: number): void {
    finishFrame(frame, 0, frame.length, flags, {
      salt: this.salt,
      position: this.position,
      syncedBytes: provenBytes,
    });
    this.#file.write(frame.view(), this.position);
    this.position += frame.length;
  }

  /** Promises that the next segment exists. */
  end(): void {
    if (this.isEnded) return;
    const frame = beginFrame(new ByteWriter(EMPTY_FRAME_BYTES));
    frame.addByte(PLAIN);
    this.write(frame, END, FILE_HEADER_BYTES);
    this.isEnded = true;
  }

  async sync(): Promise<void> {
    const { position } = this;
    await this.#file.sync();
    this.syncedBytes = Math.max(this.syncedBytes, position);
  }

  close(): void {
    this.#file.close();
  }
}
