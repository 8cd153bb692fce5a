// A snapshot is a run of steps that turn one replica's stores into the leader's. A step is a byte for its kind,
// and then 64-bit floats unless it says otherwise.

export const Step = {
  /** First of all. Sized JSON: an `Opening`. */
  open: 1,
  /** A byte: the store that the following steps are for. */
  select: 2,
  /** A sequence, below which there is no message. */
  floor: 3,
  /** The first and the last of some sequences that have no message. */
  gap: 4,
  /** A sequence, a 64-bit time, and the sized subject, header and payload. None comes between it and the last. */
  message: 5,
  /** The last sequence, a byte for whether it has a time, and that time. */
  reach: 6,
  /** Sized JSON: a `Summary`. The last one counts. */
  summary: 7,
  /** The rest of the chunk is changes to the journals. */
  journals: 8,
} as const;

export const MESSAGES = 0;
export const IDS = 1;

/** What a replica has. Up to its last sequence it has every message that the leader has, and perhaps removed ones. */
export interface Held {
  readonly created: string;
  /** The time of its last sequence, if that has one. */
  readonly lastTime?: string;
  /** The last sequences of the two stores. */
  readonly through: readonly [messages: number, ids: number];
}

export interface Opening {
  readonly definition: string;
  /** Whether the steps build on what was held, rather than on empty stores. */
  readonly isDifference: boolean;
}
