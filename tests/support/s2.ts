// Whole S2 streams at once. The server only ever has a part of one.

import { ByteWriter } from "../../src/base/byte_writer.ts";
import { addFrames, addIdentifier, CorruptStream, S2Decoder } from "../../src/transport/s2/frames.ts";

export function encodeStream(data: Uint8Array, level = "fast"): Uint8Array {
  const output = new ByteWriter(1024);
  addIdentifier(output, level);
  addFrames(output, data, level);
  return output.view();
}

/** Refuses a stream that is cut short, or that decodes to more than `maxBytes`. */
export function decodeStream(stream: Uint8Array, maxBytes: number): Uint8Array {
  const decoder = new S2Decoder();
  const output = new ByteWriter(Math.min(maxBytes, 2 * stream.length));
  decoder.read(stream, output, maxBytes + 1);
  if (output.length > maxBytes) throw new CorruptStream(`it holds more than ${maxBytes} bytes`);
  if (!decoder.isBetweenFrames) throw new CorruptStream("it ends inside a frame");
  return output.view();
}
