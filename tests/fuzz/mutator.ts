import { Buffer } from "node:buffer";
import { JsonNumeral, stringifyJson } from "../../src/base/json.ts";
import { SeededRandom } from "../sim/random.ts";

const MAX_INPUT_BYTES = 256 * 1024;
const EDGE_BYTES = [0, 1, 2, 0x0a, 0x0d, 0x20, 0x3f, 0x7e, 0x7f, 0x80, 0x81, 0xfe, 0xff];
const EDGE_INTEGERS = [0n, 7n, 8n, 15n, 16n, 24n, 30n, 31n, 32n, 53n, 62n, 63n, 64n]
  .flatMap((bits) => [2n ** bits - 1n, 2n ** bits, -(2n ** bits)]);
const EDGE_FLOATS = [-1, 0, 0.5, 1, 2, 3, 1e6, 2 ** 31, 2 ** 32, 2 ** 53, 1e300, Infinity, NaN];
const ODD_NUMERALS = ["1.5", "-0", "1e9", "1e999", "1000000000", "999999999", "9".repeat(40)];
const ODD_WORDS = [
  ...`* > . .. a.* a.> $ $1 $G $SYS __proto__ constructor toString null true ../x / \\ % %zz {{ }} [ { " ' # + , : =`
    .split(" "),
  ...["", " ", "\t", "\r", "\n", "\r\n", "\0", "\u00e9", "\u{1f600}", "\ud800", "\udcff", "\ufeff"],
  ...["1ns", "-1s", "2562047h", "0001-01-01T00:00:00Z", "9999-12-31T23:59:59.999999999-23:59"],
];
const TOKEN = /\d+|[A-Za-z_$]+|[^]/g;

/** Seeded changes to sound inputs: to their bytes, their tokens or their trees. */
export class Mutator extends SeededRandom {
  /** Each of the items, with that chance. */
  some<Item>(items: readonly Item[], chance: number): Item[] {
    return items.filter(() => this.chance(chance));
  }

  numeral(): string {
    if (this.chance(0.3)) return `${this.below(12) - 2}`;
    return `${this.pick(this.chance(0.8) ? EDGE_INTEGERS : ODD_NUMERALS)}`;
  }

  /** Overwrites bytes and fields, and keeps the length. */
  overwrite(sample: Uint8Array): Buffer {
    const bytes = Buffer.from(sample);
    for (let count = this.#changes(); count > 0 && bytes.length > 0; count--) {
      const at = this.below(bytes.length);
      this.#field(bytes[at]).copy(bytes, at);
    }
    return bytes;
  }

  /** Also cuts, inserts and repeats. */
  bytes(sample: Uint8Array): Buffer {
    if (this.chance(0.6)) return this.overwrite(sample);
    const [start, from] = [this.below(sample.length + 1), this.below(sample.length)];
    const part = sample.subarray(from, from + 1 + this.below(this.pick([4, 32, 512])));
    const [head, tail] = [sample.subarray(0, start), sample.subarray(start)];
    const parts = this.pick([
      () => [head],
      () => [head, tail.subarray(part.length)],
      () => [head, this.#field(0), tail],
      () => [head, ...Array(this.#repeats(part.length)).fill(part), tail],
    ])();
    return this.chance(0.3) ? this.bytes(Buffer.concat(parts)) : Buffer.concat(parts);
  }

  /** Replaces, drops and repeats numbers, words and marks. */
  text(sample: string, words: readonly string[] = ODD_WORDS): string {
    const tokens = sample.match(TOKEN) ?? [""];
    for (let count = this.#changes(); count > 0; count--) {
      const at = this.below(tokens.length);
      const run = tokens.slice(at, at + 1 + this.below(3)).join("");
      tokens[at] = /^\d/.test(tokens[at]) && this.chance(0.8) ? this.numeral() : this.pick([
        () => "",
        () => this.pick(tokens),
        () => this.pick(words),
        () => this.pick(words),
        () => tokens[at] + this.pick(ODD_WORDS),
        () => run.repeat(this.#repeats(run.length)),
      ])();
    }
    return tokens.join("").slice(0, MAX_INPUT_BYTES);
  }

  /** Changes one place in a tree, and mostly keeps its type, so that the checks behind the decoder are reached. */
  value(sample: unknown): unknown {
    if (this.chance(0.04)) return this.pick([null, [], {}, [null], [sample], "", -1, true, { "": sample }]);
    if (typeof sample === "string") return this.chance(0.3) ? this.pick(ODD_WORDS) : this.text(sample);
    if (typeof sample === "boolean") return !sample;
    if (typeof sample !== "object" || sample === null || sample instanceof JsonNumeral) {
      return new JsonNumeral(this.numeral());
    }
    const entries = Object.entries(sample);
    if (entries.length === 0) return sample;
    const at = this.below(entries.length);
    const [key, member] = entries[at];
    if (this.chance(0.05)) entries.splice(at, 1);
    else if (this.chance(0.1)) entries.push([this.text(key), member]);
    else entries[at] = [key, this.value(member)];
    return Array.isArray(sample) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  }

  json(sample: unknown): string {
    if (this.chance(0.05)) return this.text(stringifyJson(sample));
    for (let count = this.#changes(); count > 0; count--) sample = this.value(sample);
    return stringifyJson(sample);
  }

  /** As reads from a socket would cut it. */
  chunks(bytes: Uint8Array): Uint8Array[] {
    const chunks = [];
    const most = this.pick([3, 50, 5000, MAX_INPUT_BYTES]) + (bytes.length >> 6);
    for (let at = 0; at < bytes.length;) {
      chunks.push(new Uint8Array(bytes.subarray(at, at += 1 + this.below(most))));
    }
    return chunks;
  }

  #changes(): number {
    return this.pick([1, 1, 1, 1, 2, 2, 3, 6]);
  }

  #repeats(length: number): number {
    return Math.min(this.chance(0.9) ? 2 : this.pick([20, 300, 30_000]), MAX_INPUT_BYTES / (length + 1) | 0);
  }

  /** A byte near the old one, or an extreme as an integer of either order, a float or a varint. */
  #field(old: number): Buffer {
    const field = Buffer.alloc(8);
    const integer = BigInt.asUintN(64, this.pick(EDGE_INTEGERS));
    switch (this.below(7)) {
      case 0:
        return Buffer.of(old ^ 1 << this.below(8));
      case 1:
        return Buffer.of(old + this.below(9) - 4);
      case 2:
        return Buffer.of(this.pick(EDGE_BYTES));
      case 3:
        field.writeDoubleLE(this.pick(EDGE_FLOATS));
        return field;
      case 4:
        return Buffer.of(...Array(this.below(11)).fill(0xff), this.pick([1, 3, 0x7f]));
      default: {
        field.writeBigUInt64LE(integer);
        const part = field.subarray(0, this.pick([2, 4, 8]));
        return this.chance(0.6) ? part : part.reverse();
      }
    }
  }
}
