// Archives that record no time, owner or umask, so the same files always give the same bytes.

import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";

export interface Member {
  readonly path: string;
  readonly content: Uint8Array;
  readonly isExecutable?: boolean;
}

const RECORD_BYTES = 512;
const MAX_PATH_BYTES = 100;
/** Where each field of a tar header begins. */
const AT = { mode: 100, owner: 108, group: 116, size: 124, time: 136, checksum: 148, type: 156, format: 257 };
/** Zip keeps local time, and none before 1980. */
const ZIP_TIME = new Date(2000, 0, 1);
const TAR_TIME_SECONDS = Date.UTC(2000, 0, 1) / 1000;

export function zip(members: readonly Member[]): Uint8Array {
  return zipSync(Object.fromEntries(members.map(({ path, content }) => [path, content])), {
    mtime: ZIP_TIME,
  });
}

export function tarGz(members: readonly Member[]): Uint8Array {
  const records = members.flatMap((member) => [
    tarHeader(member),
    member.content,
    new Uint8Array(-member.content.length & (RECORD_BYTES - 1)),
  ]);
  return gzipSync(Buffer.concat([...records, new Uint8Array(2 * RECORD_BYTES)]));
}

function tarHeader({ path, content, isExecutable }: Member): Uint8Array {
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw new Error(`${path} is too long for an archive.`);
  const header = Buffer.alloc(RECORD_BYTES);
  const octal = (value: number, digits: number, at: number) =>
    header.write(`${value.toString(8).padStart(digits, "0")}\0`, at);
  header.write(path);
  octal(isExecutable ? 0o755 : 0o644, 7, AT.mode);
  octal(0, 7, AT.owner);
  octal(0, 7, AT.group);
  octal(content.length, 11, AT.size);
  octal(TAR_TIME_SECONDS, 11, AT.time);
  header.write("0", AT.type);
  header.write("ustar\x0000", AT.format);
  header.fill(" ", AT.checksum, AT.type);
  octal(header.reduce((sum, byte) => sum + byte, 0), 6, AT.checksum);
  return header;
}
