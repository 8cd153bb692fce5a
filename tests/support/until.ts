import { setTimeout as sleep } from "node:timers/promises";

/** Only a failing test waits this long, so it is sized for a machine that is very busy. */
export const PATIENCE_MILLIS = 30_000;
/** For the official client, which otherwise gives a request one second, and a JetStream call five. */
export const PATIENT = { timeout: PATIENCE_MILLIS };
const MAX_PAUSE_MILLIS = 25;

type Truthy<Value> = Exclude<Value, false | 0 | "" | null | undefined>;

/** Polls until the condition gives a truthy value, and returns that. `what` words the failure. */
export async function until<Value>(
  condition: () => Value | Promise<Value>,
  what: string | (() => string) = condition.toString(),
): Promise<Truthy<Value>> {
  const deadline = performance.now() + PATIENCE_MILLIS;
  for (let pause = 1;; pause = Math.min(2 * pause, MAX_PAUSE_MILLIS)) {
    const value = await condition();
    if (value) return value as Truthy<Value>;
    if (performance.now() > deadline) {
      throw new Error(`gave up waiting for ${typeof what === "string" ? what : what()}`);
    }
    await sleep(pause);
  }
}
