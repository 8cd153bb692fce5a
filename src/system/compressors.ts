import { Gzip } from "fflate";
import { ByteWriter } from "../base/byte_writer.ts";
import { encodeText } from "../base/text.ts";
import { addFrames } from "../transport/s2/frames.ts";
import type { Job } from "./jobs.ts";

const SNAPPY_IDENTIFIER = Uint8Array.of(0xff, 6, 0, 0, ...encodeText("sNaPpY"));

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
  for (const chunk of chunks) {
    addFrames(output, chunk, "uncompressed");
    yield;
  }
  return [SNAPPY_IDENTIFIER, output.view()];
}
