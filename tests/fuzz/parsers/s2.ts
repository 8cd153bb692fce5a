import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { CorruptBlock, decodeBlock } from "../../../src/transport/s2/decode.ts";
import { encodeBlock } from "../../../src/transport/s2/encode.ts";
import { CorruptStream, S2Decoder } from "../../../src/transport/s2/frames.ts";
import { decodeStream, encodeStream } from "../../support/s2.ts";
import { sample } from "../../unit/transport/pipe.ts";
import type { Trial } from "../trial.ts";

const MAX_BYTES = 2 ** 20;

export default function (trial: Trial): void {
  const content = sample(trial, trial.below(trial.pick([40, 400, 4000, 70_000])));
  const block = encodeBlock(content);
  const stream = encodeStream(content, trial.pick(["uncompressed", "fast", "better", "best", "snappy"]));
  assert(content.equals(decodeStream(stream, MAX_BYTES)), "a stream does not decode to its content");
  const decodeInChunks = (bytes: Uint8Array) => {
    const [decoder, output] = [new S2Decoder(), new ByteWriter(0)];
    for (const chunk of trial.chunks(bytes)) decoder.read(chunk, output, MAX_BYTES);
  };
  for (let count = 0; count < 20; count++) {
    trial.give(trial.bytes(block), (bytes) => decodeBlock(bytes, MAX_BYTES), CorruptBlock);
    trial.give(trial.bytes(Buffer.concat([stream, stream])), decodeInChunks, CorruptBlock, CorruptStream);
  }
}
