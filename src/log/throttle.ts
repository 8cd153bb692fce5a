import type { Clock } from "../runtime/clock.ts";

/** For a line that a client or a failing disk can cause at any rate: by default it is let through once a second. */
export function throttled(
  clock: Clock,
  write: (message: string) => void,
  quietMillis = 1000,
): (message: string) => void {
  let quietUntilMillis = -Infinity;
  return (message) => {
    const now = clock.monotonicMillis();
    if (now < quietUntilMillis) return;
    quietUntilMillis = now + quietMillis;
    write(message);
  };
}
