// HighwayHash-64, the reference's checksum. No kept library has it. Each 64-bit lane is two 32-bit words, low first.
import { createHash } from "node:crypto";
import { wordsOf } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";

export const HASH_BYTES = 8;
const PACKET_BYTES = 32;

// Where the four vectors of four lanes are in the state.
const V0 = 0;
const V1 = 8;
const MUL0 = 16;
const MUL1 = 24;

const MULTIPLIERS = [
  ...[0xfe4cce2f, 0xdbe6d5d5, 0x299f31d0, 0xa4093822, 0x03707344, 0x13198a2e, 0x85a308d3, 0x243f6a88],
  ...[0xcb0ef593, 0x3bd39e10, 0xb5f18a8c, 0xc0acf169, 0x34e90c6c, 0xbe5466cf, 0x38d01377, 0x452821e6],
];

const state = new Int32Array(32);
const packet = new Uint8Array(PACKET_BYTES);
const packetWords = wordsOf(packet);
const digest = new Uint8Array(HASH_BYTES);
const digestWords = wordsOf(digest);

export class HighwayHash {
  readonly #initial = new Int32Array(32);

  /** The reference keys each checksum by the name of what it protects. */
  static named(name: string): HighwayHash {
    return new HighwayHash(createHash("sha256").update(encodeText(name)).digest());
  }

  constructor(key: Uint8Array) {
    const words = wordsOf(key);
    this.#initial.set(MULTIPLIERS, MUL0);
    for (let word = 0; word < 8; word++) {
      this.#initial[V0 + word] = MULTIPLIERS[word] ^ words.getInt32(word * 4, true);
      this.#initial[V1 + word] = MULTIPLIERS[8 + word] ^ words.getInt32((word ^ 1) * 4, true);
    }
  }

  /** Hashes the first `length` bytes. The result is good until the next call. */
  of(words: DataView, length = words.byteLength): Uint8Array {
    state.set(this.#initial);
    let at = 0;
    for (; at + PACKET_BYTES <= length; at += PACKET_BYTES) absorb(words, at);
    if (at < length) absorbRest(words, at, length - at);
    for (let round = 0; round < 4; round++) {
      for (let word = 0; word < 8; word++) packetWords.setInt32(word * 4, state[V0 + (word ^ 5)], true);
      absorb(packetWords, 0);
    }
    for (let vector = V1; vector <= MUL1; vector += 8) add(V0, state[vector], state[vector + 1]);
    digestWords.setInt32(0, state[V0], true);
    digestWords.setInt32(4, state[V0 + 1], true);
    return digest;
  }

  /** Whether the hash of the first `length` bytes is what `stored` has at `at`. */
  matches(words: DataView, length: number, stored: DataView, at: number): boolean {
    this.of(words, length);
    return state[V0] === stored.getInt32(at, true) && state[V0 + 1] === stored.getInt32(at + 4, true);
  }
}

function absorb(words: DataView, at: number): void {
  for (let lane = 0; lane < 8; lane += 2) {
    add(V1 + lane, state[MUL0 + lane], state[MUL0 + lane + 1]);
    add(V1 + lane, words.getInt32(at + lane * 4, true), words.getInt32(at + lane * 4 + 4, true));
    mixProduct(MUL0 + lane, state[V1 + lane], state[V0 + lane + 1]);
    add(V0 + lane, state[MUL1 + lane], state[MUL1 + lane + 1]);
    mixProduct(MUL1 + lane, state[V0 + lane], state[V1 + lane + 1]);
  }
  addZipped(V0, V1);
  addZipped(V0 + 4, V1 + 4);
  addZipped(V1, V0);
  addZipped(V1 + 4, V0 + 4);
}

function absorbRest(words: DataView, at: number, length: number): void {
  for (let lane = 0; lane < 8; lane += 2) add(V0 + lane, length, length);
  for (let word = V1; word < V1 + 8; word++) {
    state[word] = state[word] << length | state[word] >>> 32 - length;
  }
  const odd = length & 3;
  const whole = length - odd;
  for (let to = 0; to < PACKET_BYTES; to += 4) {
    packetWords.setInt32(to, to < whole ? words.getInt32(at + to) : 0);
  }
  if (length >= 16) packetWords.setInt32(28, words.getInt32(at + length - 4));
  else if (odd > 0) {
    packet[16] = words.getUint8(at + whole);
    packet[17] = words.getUint8(at + whole + (odd >> 1));
    packet[18] = words.getUint8(at + length - 1);
  }
  absorb(packetWords, 0);
}

function add(lane: number, low: number, high: number): void {
  const before = state[lane];
  const sum = state[lane] = before + low | 0;
  state[lane + 1] = state[lane + 1] + high + ((before & low | (before | low) & ~sum) >>> 31) | 0;
}

/** In halves, so that it never leaves 32-bit integers. */
function mixProduct(lane: number, first: number, second: number): void {
  const lowest = Math.imul(first & 0xffff, second & 0xffff) >>> 16;
  const middle = Math.imul(first >>> 16, second & 0xffff) + lowest | 0;
  const other = Math.imul(first & 0xffff, second >>> 16) + (middle & 0xffff) | 0;
  state[lane] ^= Math.imul(first, second);
  state[lane + 1] ^= Math.imul(first >>> 16, second >>> 16) + (middle >>> 16) + (other >>> 16);
}

/** Adds two lanes to two others, with their bytes in the order 3 12 2 5 14 1 15 0, 11 4 10 13 9 6 8 7. */
function addZipped(to: number, from: number): void {
  const a = state[from];
  const b = state[from + 1];
  const c = state[from + 2];
  const d = state[from + 3];
  add(
    to,
    a >>> 24 | (d & 0xff) << 8 | a & 0xff0000 | b >>> 8 << 24,
    d >>> 16 & 0xff | a & 0xff00 | d >>> 24 << 16 | a << 24,
  );
  add(
    to + 2,
    c >>> 24 | (b & 0xff) << 8 | c & 0xff0000 | d >>> 8 << 24,
    c >>> 8 & 0xff | b >>> 8 & 0xff00 | (c & 0xff) << 16 | b & 0xff000000,
  );
}
