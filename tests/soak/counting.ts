import assert from "node:assert/strict";

/** Checks that each publisher's numbers come one after another, with none lost, repeated or out of order. */
export class Count {
  readonly last = new Map<string, number>();
  readonly #where: string;
  readonly #startsAnywhere: boolean;

  /** What is left of a stream with limits starts anywhere. */
  constructor(where: string, { startsAnywhere = false } = {}) {
    this.#where = where;
    this.#startsAnywhere = startsAnywhere;
  }

  take(publisher: string, number: number): void {
    const last = this.last.get(publisher) ?? (this.#startsAnywhere ? number - 1 : 0);
    assert(number === last + 1, `${this.#where}: ${publisher} has ${number} after ${last}`);
    this.last.set(publisher, number);
  }
}

/** Puts what a consumer delivers, perhaps again or late, back in the order of its sequences. */
export class Resequencer<Item> {
  through = 0;
  readonly #early = new Map<number, Item>();
  readonly #onNext: (item: Item, sequence: number) => void;

  constructor(onNext: (item: Item, sequence: number) => void) {
    this.#onNext = onNext;
  }

  take(sequence: number, item: Item): void {
    if (sequence > this.through) this.#early.set(sequence, item);
    while (this.#early.has(this.through + 1)) {
      this.#onNext(this.#early.get(++this.through)!, this.through);
      this.#early.delete(this.through);
    }
  }
}

/** A number, and padding of a length that follows from it. */
export function bodyOf(number: number): string {
  return `${number} `.repeat(1 + number * 7919 % 200);
}

export function numberIn(body: string): number {
  const number = parseInt(body);
  assert(body === bodyOf(number), `a message is garbled: ${body.slice(0, 200)}`);
  return number;
}
