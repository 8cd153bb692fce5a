export interface Timer {
  /** Does nothing if the timer has fired or was cancelled. */
  cancel(): void;
}

export interface Clock {
  /** Time since 1970. It can jump in either direction. */
  wallNanos(): bigint;
  /** Time since an arbitrary start, with a fraction. It never goes back. */
  monotonicMillis(): number;
  /** Calls back once. The delay may be of any length. */
  after(delayMillis: number, callback: () => void): Timer;
  /** Calls back as soon as waiting sockets have had a turn: the way to slice a long job. */
  soon(callback: () => void): Timer;
}
