// The core counts time in ticks, so a process that was paused does not mistake that for its peers' silence.
export const TICK_MILLIS = 100;
export const HEARTBEAT_TICKS = 2;
/** Silence for this long means that a leader, a follower or a whole server is gone. */
export const SILENCE_TICKS = 12;
export const HAND_OVER_TICKS = 15;
/** How long a hand-over waits for the preferred successor, before it takes any. */
export const PREFERENCE_TICKS = 7;
export const STUCK_DISK_TICKS = 30;
export const MAJORITY_FOUNDING_TICKS = 20;

const BRISK_ATTEMPTS = 3;

export type Random = (bound: number) => number;

export function electionTicks(random: Random): number {
  return SILENCE_TICKS + random(6);
}

/** The wait once it is known that there is no leader. */
export function vacancyTicks(random: Random): number {
  return 1 + random(4);
}

/** The first retries are brisk, to settle a split vote. Later ones leave time for a slow disk or network. */
export function retryTicks(attempts: number, random: Random): number {
  return attempts <= BRISK_ATTEMPTS ? 3 + random(4) : 8 + random(8);
}
