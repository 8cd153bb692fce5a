// The journal that makes a folder a replica's. Each entry ties where the logs of messages and IDs ended to a
// state of the caller's, so a start finds all three as they were at one moment.
import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import type { Disk } from "../disk/disk.ts";
import type { FileStore } from "../file/file_store.ts";
import type { LogEnd } from "../file/keeper.ts";
import { FileJournal, type JournalPlace } from "../journal/file_journal.ts";

/** What a replica's folder held when it was opened. */
export interface StoredReplica {
  /** The name of the log that its checkpoints belong to. */
  readonly group: string;
  /** What was saved with the last whole checkpoint, and with each one since. */
  readonly states: readonly Uint8Array[];
}

export interface CheckpointHead {
  readonly group: string;
  readonly messages: LogEnd;
  readonly ids: LogEnd | undefined;
  /** It has no state of its own: only the files have changed since the one before. */
  readonly isRepeat?: boolean;
}

/** Undefined if there are none. Throws if they are damaged. */
export async function openCheckpoints(
  disk: Disk,
  place: JournalPlace,
): Promise<{ journal: FileJournal; last: CheckpointHead; stored: StoredReplica } | undefined> {
  const opened = await FileJournal.open(disk, place);
  if (opened === undefined) return undefined;
  const { journal, snapshot, batches, isDamaged } = opened;
  try {
    if (snapshot === undefined || isDamaged) throw new Error(`${place.path} is damaged`);
    // The caller is about to rely on the last one, which a killed server may not have synced.
    await journal.sync();
    const entries = [snapshot, ...batches].map(decode);
    const last = entries.at(-1)!.head;
    const states = entries.filter(({ head }) => !head.isRepeat).map(({ state }) => state);
    return { journal, last, stored: { group: last.group, states } };
  } catch (error) {
    journal.abandon();
    throw error;
  }
}

/** Resolves to a journal entry for this very moment, once the stores are synced that far. Without a state it repeats the last. */
export async function prepareCheckpoint(
  group: string,
  state: Uint8Array | undefined,
  messages: FileStore,
  ids: FileStore | undefined,
): Promise<Uint8Array> {
  const head: CheckpointHead = {
    group,
    messages: messages.end,
    ids: ids?.end,
    isRepeat: !state || undefined,
  };
  const entry = new ByteWriter((state?.length ?? 0) + 512);
  entry.addSized(Span.of(JSON.stringify(head)));
  entry.addSized(Span.of(state ?? ""));
  await Promise.all([messages.sync(), ids?.sync()]);
  return entry.view();
}

/** Throws unless the store holds what it did at that end. */
export function checkAgainst(end: LogEnd | undefined, store: FileStore | undefined, path: string): void {
  if (end === undefined) return;
  const isSame = store !== undefined && store.lost === undefined && store.lastSequence === end.lastSequence &&
    store.messages === end.messages && store.bytes === end.bytes;
  if (!isSame) throw new Error(`${path} no longer holds what it did at its last checkpoint`);
}

export function groupOf(entry: Uint8Array): string {
  return decode(entry).head.group;
}

function decode(entry: Uint8Array): { head: CheckpointHead; state: Uint8Array } {
  const reader = new ByteReader(entry);
  return { head: JSON.parse(reader.text()), state: reader.sized(new Span()).view() };
}
