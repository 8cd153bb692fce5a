import type { Clock } from "../runtime/clock.ts";

const QUIET_MILLIS = 1000;

/** For a line that a client or a failing disk can cause at any rate: it is let through once a second. */
export function throttled(clock: Clock, write: (message: string) => void): (message: string) => void {
  let quietUntilMillis = -Infinity;
  return (message) => {
    const now = clock.monotonicMillis();
    if (now < quietUntilMillis) return;
    quietUntilMillis = now + QUIET_MILLIS;
    write(message);
  };
}
