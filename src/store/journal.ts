/**
 * The durable state of one small state machine: a snapshot, and the batches of changes since. Both are
 * opaque, and neither is kept after the call that brings it.
 */
export interface Journal {
  /** Whether the batches have come to outweigh the snapshot, so that it is time to `replace` it. */
  readonly wantsSnapshot: boolean;
  /** Hands a batch to the operating system, all or nothing across a crash. If it throws, it wrote nothing. */
  append(batch: Uint8Array): void;
  /** Puts a snapshot in the place of all that came before, with the same promises as `append`. */
  replace(snapshot: Uint8Array): void;
  /** As for messages: see `MessageStore.whenDurable`. */
  whenDurable(callback: (error?: Error) => void): void;
  /** Resolves when all that was written would survive a power loss, whatever the sync interval. */
  sync(): Promise<void>;
  close(): Promise<void>;
  /** Deletes it within the call, and resolves when that would survive a power loss. */
  destroy(): Promise<void>;
}

export interface JournalContents {
  /** Undefined only if damage has made it unreadable. The journal then takes nothing but a `replace`. */
  readonly snapshot: Uint8Array | undefined;
  /** With damage, those that come before it. */
  readonly batches: readonly Uint8Array[];
  readonly isDamaged: boolean;
}

export interface OpenedJournal extends JournalContents {
  readonly journal: Journal;
}

/** For state that lives only in memory. */
export const noJournal: Journal = {
  wantsSnapshot: false,
  append() {},
  replace() {},
  whenDurable: (callback) => callback(),
  sync: () => Promise.resolve(),
  close: () => Promise.resolve(),
  destroy: () => Promise.resolve(),
};
