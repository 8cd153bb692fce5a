const BLOCK_BYTES = 64 * 1024;

let block = new ArrayBuffer(0);
let used = 0;

/** A small array with a buffer of its own costs far more than a view, and a simulation makes very many. */
export function pooledCopy(bytes: Uint8Array): Uint8Array {
  if (used + bytes.length > block.byteLength) {
    [block, used] = [new ArrayBuffer(Math.max(BLOCK_BYTES, bytes.length)), 0];
  }
  const copy = new Uint8Array(block, used, bytes.length);
  used += bytes.length;
  copy.set(bytes);
  return copy;
}
