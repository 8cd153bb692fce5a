import { Gzip } from "fflate";
import { ByteWriter } from "../base/byte_writer.ts";
import { addFrames, addIdentifier } from "../transport/s2/frames.ts";
import type { Job } from "./jobs.ts";

export function* gzip(chunks: readonly Uint8Array[]): Job<Uint8Array[]> {
  const output: Uint8Array[] = [];
  // Without `mtime`, the library would read the clock.
  const stream = new Gzip({ level: 1, mtime: 0 }, (bytes) => output.push(bytes));
  for (const [index, chunk] of chunks.entries()) {
    stream.push(chunk, index === chunks.length - 1);
    yield;
  }
  return output;
}

export function* snappy(chunks: readonly Uint8Array[]): Job<Uint8Array[]> {
  const output = new ByteWriter(1024);
  addIdentifier(output, "snappy");
  for (const chunk of chunks) {
    addFrames(output, chunk, "snappy");
    yield;
  }
  return [output.view()];
}
