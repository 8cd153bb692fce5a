// As much of POSIX tar as the reference writes. Nothing is ever unpacked under a name that comes from here.
import { decodeText } from "../../base/text.ts";
import { quote } from "../wire/codec.ts";
import type { ArchiveInput } from "./archive_input.ts";
import type { Steps } from "./destination.ts";
import { Malformed } from "./malformed.ts";

const RECORD_BYTES = 512;
const NAME = [0, 100] as const;
const SIZE = [124, 136] as const;
const CHECKSUM = [148, 156] as const;
const TYPE = [156, 157] as const;
const FORMAT = [257, 263] as const;
const PREFIX = [345, 500] as const;

const FILE_TYPES = ["0", ""];
const DIRECTORY_TYPE = "5";
/** It holds what does not fit the next header, such as a long name. */
const EXTENSION_TYPE = "x";
const MAX_EXTENSION_BYTES = 64 * 1024;
const SPACE = 0x20;

export interface TarFile {
  readonly path: string;
  readonly content: Uint8Array;
}

/** The next file, or undefined at the mark that ends the archive. */
export function* readTarFile(
  input: ArchiveInput,
  maxBytesOf: (path: string) => number,
): Steps<TarFile | undefined> {
  let longPath: string | undefined;
  for (;;) {
    const header = yield* input.take(RECORD_BYTES);
    if (header.every((byte) => byte === 0)) return void (yield* input.need(RECORD_BYTES));
    const sum = header.reduce(
      (sum, byte, at) => sum + (at >= CHECKSUM[0] && at < CHECKSUM[1] ? SPACE : byte),
      0,
    );
    if (sum !== octalAt(header, CHECKSUM)) throw notTar();
    const type = textAt(header, TYPE);
    const size = octalAt(header, SIZE);
    const prefix = textAt(header, FORMAT) === "ustar" ? textAt(header, PREFIX) : "";
    const path: string = longPath ?? (prefix && `${prefix}/`) + textAt(header, NAME);
    if (/^\/|\\|(^|\/)\.\.(\/|$)/.test(path)) {
      throw new Malformed(`the path ${quote(path)} leads out of the archive`);
    }
    const isFile = FILE_TYPES.includes(type);
    if (!isFile && type !== EXTENSION_TYPE && type !== DIRECTORY_TYPE) {
      throw new Malformed(`${quote(path)} is neither a file nor a directory`);
    }
    const maxBytes = isFile ? maxBytesOf(path) : MAX_EXTENSION_BYTES;
    if (size > maxBytes) {
      throw new Malformed(`${quote(path)} has ${size} bytes, and the limit is ${maxBytes}`);
    }
    const content = (yield* input.take(Math.ceil(size / RECORD_BYTES) * RECORD_BYTES)).subarray(0, size);
    if (isFile) return { path, content };
    longPath = type === EXTENSION_TYPE ? /^\d+ path=([^\n]*)\n/m.exec(decodeText(content))?.[1] : undefined;
  }
}

function textAt(header: Uint8Array, [start, end]: readonly [number, number]): string {
  const length = header.subarray(start, end).indexOf(0);
  return decodeText(header, start, length < 0 ? end : start + length);
}

function octalAt(header: Uint8Array, field: readonly [number, number]): number {
  const digits = textAt(header, field).trim();
  if (!/^[0-7]+$/.test(digits)) throw notTar();
  return parseInt(digits, 8);
}

function notTar(): Malformed {
  return new Malformed("the archive is damaged, or is no backup of a stream");
}
