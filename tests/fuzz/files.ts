// Sets of files by path, and changes to those of natter's own format.
import { Buffer } from "node:buffer";
import { dirname } from "node:path/posix";
import { ByteWriter } from "../../src/base/byte_writer.ts";
import {
  decodeFileHeader,
  encodeFileHeader,
  FILE_HEADER_BYTES,
  MAGIC_BYTES,
} from "../../src/store/disk/file_header.ts";
import { addFrame, FRAME_HEAD_BYTES, FrameReader } from "../../src/store/disk/frame.ts";
import { VirtualClock } from "../sim/clock.ts";
import type { SimulatedDisk } from "../sim/disk.ts";
import type { Trial } from "./trial.ts";

export type Files = Map<string, Uint8Array>;

export function filesOn(disk: SimulatedDisk): Files {
  return new Map([...disk.files()].map(([path, { seen }]) => [path, Buffer.from(seen.view())]));
}

export function putFiles(disk: SimulatedDisk, files: Files): void {
  const mount = disk.mount(new VirtualClock());
  for (const [path, bytes] of files) {
    mount.makeDirectory(dirname(path));
    mount.writeFile(path, bytes);
  }
}

/** Changes one frame or the header, and mends the checksums, so that the readers behind them are reached. */
export function reframed(trial: Trial, file: Uint8Array): Uint8Array {
  const magic = Buffer.from(file.subarray(0, MAGIC_BYTES)).toString();
  const header = decodeFileHeader(magic, file, "");
  if (header === undefined) return trial.bytes(file);
  const reader = new FrameReader(file, 0, header.salt);
  const frames = [];
  for (let at = FILE_HEADER_BYTES, frame; (frame = reader.frameFrom(at)) !== undefined; at = frame.end) {
    frames.push({ ...frame, body: file.subarray(frame.start + FRAME_HEAD_BYTES, frame.end) });
  }
  const padding = file.subarray(frames.at(-1)?.end ?? FILE_HEADER_BYTES);
  const at = trial.below(frames.length);
  const roll = frames.length === 0 ? 0 : trial.below(12);
  if (roll === 0) header[trial.pick(["flags", "through"])] = trial.pick([0, 1, 2, 3, 2 ** 32 - 1]);
  else if (roll === 1) frames.splice(at, trial.below(2), ...trial.some(frames, 1 / frames.length));
  else if (roll === 2) frames[at].flags ^= 1 << trial.below(8);
  else if (roll === 3) frames[at].syncedBytes = trial.pick([0, file.length + 1, 2 ** 32 - 1]);
  else frames[at].body = roll < 9 ? trial.overwrite(frames[at].body) : trial.bytes(frames[at].body);
  const output = new ByteWriter(file.length);
  output.addBytes(encodeFileHeader(magic, header));
  for (const { body, flags, syncedBytes } of frames) {
    addFrame(output, body, flags, { salt: header.salt, position: 0, syncedBytes });
  }
  output.addBytes(padding.subarray(0, Math.max(0, file.length - output.length)));
  return output.view();
}
