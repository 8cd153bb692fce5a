export interface HeapItem {
  /** Its place in the one heap that it is in, or -1. */
  heapIndex: number;
}

/** A binary heap whose items know their place, so that any of them can be removed. */
export class Heap<Item extends HeapItem> {
  readonly #items: Item[] = [];
  readonly #precedes: (a: Item, b: Item) => boolean;

  constructor(precedes: (a: Item, b: Item) => boolean) {
    this.#precedes = precedes;
  }

  get size(): number {
    return this.#items.length;
  }

  get first(): Item | undefined {
    return this.#items.length > 0 ? this.#items[0] : undefined;
  }

  has(item: Item): boolean {
    return item.heapIndex >= 0 && item.heapIndex < this.#items.length && this.#items[item.heapIndex] === item;
  }

  add(item: Item): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  remove(item: Item): void {
    const last = this.#items.pop()!;
    if (last !== item) this.#settle(last, item.heapIndex);
    item.heapIndex = -1;
  }

  /** Moves the item up or down from a free place until the order holds. */
  #settle(item: Item, index: number): void {
    const items = this.#items;
    while (index > 0 && this.#precedes(item, items[index - 1 >> 1])) {
      (items[index] = items[index - 1 >> 1]).heapIndex = index;
      index = index - 1 >> 1;
    }
    for (let child = 2 * index + 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1], items[child])) child++;
      if (!this.#precedes(items[child], item)) break;
      (items[index] = items[child]).heapIndex = index;
      index = child;
    }
    (items[index] = item).heapIndex = index;
  }
}
