import assert from "node:assert/strict";
import { test } from "node:test";
import { Heap } from "../../../src/base/heap.ts";
import { SeededRandom } from "../../sim/random.ts";

const newHeap = () => new Heap<{ key: number; heapIndex: number }>((a, b) => a.key < b.key);

test("the least item is first, whichever are added and removed", () => {
  const random = new SeededRandom(1);
  const heap = newHeap();
  const items = [];
  for (let step = 0; step < 5000; step++) {
    if (items.length === 0 || random.chance(step < 2500 ? 0.55 : 0.4)) {
      items.push({ key: random.below(1000), heapIndex: -1 });
      heap.add(items.at(-1));
    } else {
      const [item] = items.splice(
        random.chance(0.5) ? items.indexOf(heap.first) : random.below(items.length),
        1,
      );
      assert(heap.has(item));
      heap.remove(item);
      assert(!heap.has(item));
    }
    assert.equal(heap.size, items.length);
    assert.equal(heap.first?.key ?? Infinity, Math.min(...items.map(({ key }) => key)));
  }
});

test("a heap does not claim the item of another", () => {
  const [mine, theirs] = [newHeap(), newHeap()];
  mine.add({ key: 1, heapIndex: -1 });
  theirs.add({ key: 1, heapIndex: -1 });
  assert(!mine.has(theirs.first));
});
