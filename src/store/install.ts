import type { MessageStore, StoredMessage } from "./message_store.ts";

/**
 * Stores a message from elsewhere under its own sequence, which must be above the store's last. It keeps its
 * time too, unless that would make times fall. End a copy with `skipTo` the origin's last sequence and time.
 */
export function installMessage(store: MessageStore, message: Readonly<StoredMessage>): void {
  const { sequence, timeNanos } = message;
  if (!(sequence > store.lastSequence)) {
    throw new RangeError(`message ${sequence} does not come after ${store.lastSequence}`);
  }
  const latest = store.lastTimeNanos ?? timeNanos;
  if (sequence > store.lastSequence + 1) store.skipTo(sequence - 1, undefined);
  store.append(message.subject, message.header, message.payload, latest > timeNanos ? latest : timeNanos);
}
