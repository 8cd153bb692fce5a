const NUMBER_WITH_UNIT = /^(-?)(\d+)(([kmgtpe])(b|i|ib)?)?$/i;
const UNITS = "kmgtpe";
/** More than int64 has, so a longer number stays out of range when it is cut to this. */
const ENOUGH_DIGITS = 20;

export interface Quantity {
  readonly value: bigint;
  readonly suffix: string | undefined;
}

/** Reads `12`, `12k` (thousands) or `12kb`, `12ki`, `12kib` (1024s). The result may exceed 64 bits. */
export function parseQuantity(text: string): Quantity | undefined {
  const match = NUMBER_WITH_UNIT.exec(text);
  if (!match) return undefined;
  const [, sign, digits, suffix, unit, binary] = match;
  const count = BigInt(sign + digits.replace(/^0+(?=\d)/, "").slice(0, ENOUGH_DIGITS));
  const power = unit === undefined ? 0 : UNITS.indexOf(unit.toLowerCase()) + 1;
  return { value: count * (binary === undefined ? 1000n : 1024n) ** BigInt(power), suffix };
}

/** In the largest unit that is exact. */
export function formatSize(bytes: number): string {
  let power = 0;
  while (bytes !== 0 && power < UNITS.length && bytes % 1024 ** (power + 1) === 0) power++;
  return power === 0 ? String(bytes) : `${bytes / 1024 ** power}${UNITS[power - 1].toUpperCase()}B`;
}
