// The system is slow to hand out fresh memory, so the last few blocks that stores gave up are kept.
const MAX_SPARE_BLOCKS = 12;
const MIN_SPARE_BYTES = 16 * 1024;
const MAX_SPARE_BYTES = 1280 * 1024;
const MAX_EXCESS = 1.25;

const spares: Uint8Array[] = [];

/** A block of about that size, and no less, with any content. */
export function takeBlock(bytes: number): Uint8Array {
  const at = spares.findLastIndex(({ length }) => length >= bytes && length <= bytes * MAX_EXCESS);
  return at < 0 ? new Uint8Array(bytes) : spares.splice(at, 1)[0];
}

export function giveBackBlock(block: Uint8Array): void {
  if (block.length < MIN_SPARE_BYTES || block.length > MAX_SPARE_BYTES) return;
  if (spares.push(block) > MAX_SPARE_BLOCKS) spares.shift();
}
