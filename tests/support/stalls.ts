import { PATIENCE_MILLIS } from "./until.ts";

const TICK_MILLIS = 10;

/**
 * Plays a scene in which a correct server gives up on a client that stands still. A failure counts unless this
 * process did stand still for `pauseMillis`, and then the scene is played again.
 */
export async function replayIfStalled(pauseMillis: number, scene: () => Promise<void>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MILLIS;
  for (;;) {
    let tickedAt = performance.now();
    let hasStalled = false;
    const tick = () => {
      hasStalled ||= performance.now() - tickedAt > pauseMillis;
      tickedAt = performance.now();
    };
    const timer = setInterval(tick, TICK_MILLIS);
    try {
      return await scene();
    } catch (error) {
      tick();
      if (!hasStalled || performance.now() > deadline) throw error;
    } finally {
      clearInterval(timer);
    }
  }
}
