import assert from "node:assert/strict";
import { Kvm } from "@nats-io/kv";
import { excuse, persist, type Scene } from "../scene.ts";

const BEAT_MILLIS = 200;
const KEYS = 3;
const HISTORY = 5;

/** Each key counts up by compare-and-set, so a revision that is lost or applied twice stops its writer. */
export async function keyValue(scene: Scene): Promise<string> {
  const open = (at: number) =>
    persist(
      "a bucket",
      () => new Kvm(scene.jetStream(at)).create("COUNTS", { replicas: 3, history: HISTORY }),
    );
  const { streams } = await scene.manager(0);
  const latest = (key: string) => streams.getMessage("KV_COUNTS", { last_by_subj: `$KV.COUNTS.${key}` });

  const countUp = async (at: number) => {
    const [bucket, key] = [await open(at), `key${at}`];
    let revision = 0;
    const last = await scene.repeat(BEAT_MILLIS, async (number) => {
      revision = await persist(`${key} becoming ${number}`, async () => {
        try {
          return await bucket.put(key, `${number}`, { previousSeq: revision });
        } catch (error) {
          excuse(error);
        }
        // An attempt that got no answer may have counted.
        const entry = await latest(key);
        if (entry === null || entry.seq <= revision) return;
        assert.equal(entry.string(), `${number}`, `${key} has changed by itself`);
        return entry.seq;
      });
    });
    const history = await persist(`the history of ${key}`, async () => {
      return (await Array.fromAsync(await bucket.history({ key }))).map((entry) => Number(entry.string()));
    });
    assert.deepEqual(history, Array.from({ length: last }, (_, at) => at + 1).slice(-HISTORY), key);
    return last;
  };
  const counts = await Promise.all(Array.from({ length: KEYS }, (_, at) => countUp(at)));
  const total = counts.reduce((sum, count) => sum + count);
  const { state } = await persist("the bucket", () => streams.info("KV_COUNTS"));
  assert.equal(state.last_seq, total, "the bucket has lost or repeated updates");
  return `Key-value: ${total} compare-and-set updates, each applied once`;
}
