// The S2 block format, of which Snappy's is a subset: the decoded length as a varint, then literals and
// copies of earlier output. The low two bits of each tag say which.

import { StreamFault } from "../../runtime/network.ts";

export const LITERAL = 0;
export const COPY_1 = 1;
export const COPY_2 = 2;
export const COPY_4 = 3;

/** Up to this length, a loop beats a call. */
export const MAX_LOOP_BYTES = 24;
const MAX_VARINT_BYTES = 5;

export class CorruptBlock extends StreamFault {
  constructor(reason: string) {
    super(`corrupt S2 block: ${reason}`);
  }
}

export function decodedLength(block: Uint8Array): number {
  let length = 0;
  for (let at = 0; at < Math.min(block.length, MAX_VARINT_BYTES); at++) {
    length += (block[at] & 0x7f) * 2 ** (7 * at);
    if (block[at] < 0x80 && length <= 0xffffffff) return length;
  }
  throw new CorruptBlock("it does not start with a length");
}

/** Refuses a block that would decode to more than `maxBytes`, before it allocates. */
export function decodeBlock(block: Uint8Array, maxBytes: number): Uint8Array {
  const length = decodedLength(block);
  if (length > maxBytes) throw new CorruptBlock(`it claims ${length} bytes, over the limit of ${maxBytes}`);
  const output = new Uint8Array(length);
  decodeBlockInto(block, output);
  return output;
}

/** `output` must be exactly as long as `decodedLength` says. */
export function decodeBlockInto(block: Uint8Array, output: Uint8Array): void {
  if (decodedLength(block) !== output.length) throw new CorruptBlock("its length is not the expected one");
  let from = 1;
  while (block[from - 1] >= 0x80) from++;
  let to = 0;
  let offset = 0;
  while (from < block.length) {
    const tag = block[from++];
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    if (kind === LITERAL) {
      if (length > 60) {
        const count = length - 60;
        length = littleEndian(block, from, count) + 1;
        from += count;
      }
      if (length > block.length - from || length > output.length - to) {
        throw new CorruptBlock("a long literal");
      }
      if (length > MAX_LOOP_BYTES) output.set(block.subarray(from, from + length), to);
      else for (let at = 0; at < length; at++) output[to + at] = block[from + at];
      from += length;
      to += length;
      continue;
    }
    if (kind === COPY_1) {
      const near = (tag & 0xe0) << 3 | littleEndian(block, from++, 1);
      length = (tag >> 2 & 7) + 4;
      if (near !== 0) offset = near;
      // An offset of 0 repeats the last one, and then the three longest lengths announce more bytes.
      else if (length > 8) {
        const count = length - 8;
        length = littleEndian(block, from, count) + (count === 1 ? 8 : count === 2 ? 260 : 65540);
        from += count;
      }
    } else {
      const count = kind === COPY_2 ? 2 : 4;
      offset = littleEndian(block, from, count);
      from += count;
    }
    if (offset === 0 || offset > to || length > output.length - to) throw new CorruptBlock("a stray copy");
    copyEarlier(output, to, offset, length);
    to += length;
  }
  if (to !== output.length) throw new CorruptBlock("it ends early");
}

function littleEndian(block: Uint8Array, at: number, count: number): number {
  if (at + count > block.length) throw new CorruptBlock("it ends inside a tag");
  let value = 0;
  for (let index = count - 1; index >= 0; index--) value = value * 256 + block[at + index];
  return value;
}

/** A copy may overlap its own output, which repeats a pattern. */
function copyEarlier(output: Uint8Array, to: number, offset: number, length: number): void {
  const from = to - offset;
  if (length <= MAX_LOOP_BYTES) {
    for (let at = 0; at < length; at++) output[to + at] = output[from + at];
    return;
  }
  for (let done = 0; done < length;) {
    const count = Math.min(offset + done, length - done);
    output.copyWithin(to + done, from, from + count);
    done += count;
  }
}
