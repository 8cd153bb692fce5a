import { ByteWriter } from "../../base/byte_writer.ts";
import { errorMessage } from "../../base/errors.ts";
import type { Timer } from "../../runtime/clock.ts";
import { FILE_HEADER_BYTES, SEGMENT_FILE } from "../disk/file_header.ts";
import { addFrame, CHECKPOINT, COMMIT, END } from "../disk/frame.ts";
import { UncertainTail } from "../disk/framed_file.ts";
import { Syncer, type SyncTarget } from "../disk/syncer.ts";
import { SEAL_BYTES } from "../encryption/cipher.ts";
import type { MessageIndex } from "../index/message_index.ts";
import { type SequenceState, STATE_BYTES, writeState } from "../record.ts";
import { FileSegment, type SegmentHome } from "./file_segment.ts";
import type { PendingWrite } from "./pending_write.ts";

/** How long a synced log must be quiet before it gets a checkpoint. */
const CHECKPOINT_DELAY_MILLIS = 100;

export function encodeState(state: SequenceState): Uint8Array {
  const record = new ByteWriter(STATE_BYTES);
  writeState(record, record.extend(STATE_BYTES), state);
  return record.bytes;
}

/** Writes the end of a stream's log: it starts and seals files, and syncs them. */
export class LogWriter implements SyncTarget {
  readonly syncer: Syncer;
  /** The state as of the last write. */
  state: SequenceState;
  /** All that has gone into the log since it was opened. */
  writtenBytes = 0;
  readonly #home: SegmentHome;
  readonly #index: MessageIndex<FileSegment>;
  readonly #unsynced = new Set<FileSegment>();
  #hasNewNames = false;
  #needsCheckpoint = false;
  #checkpointTimer: Timer | undefined;
  /** Nothing counts as synced before this is: the folder itself may be new. */
  #precondition: (() => Promise<void>) | undefined;

  constructor(home: SegmentHome, index: MessageIndex<FileSegment>, precondition?: () => Promise<void>) {
    this.#home = home;
    this.#index = index;
    this.#precondition = precondition;
    this.syncer = new Syncer(home.disk, this);
    const { firstSequence, lastSequence, lastTimeNanos } = index;
    this.state = { firstSequence, lastSequence, lastTimeNanos };
  }

  get path(): string {
    return this.#home.folder;
  }

  get active(): FileSegment {
    return this.#index.segments[this.#index.segments.length - 1];
  }

  /** Takes over files that an earlier process wrote and may not have synced. */
  adopt(segments: readonly FileSegment[]): void {
    if (segments.length === 0) return;
    for (const segment of segments) this.#unsynced.add(segment);
    this.#needsCheckpoint = true;
    this.syncer.noteWrite();
  }

  /** Writes all of it, or throws having written none. `state` is the one that it leads to. */
  write(pending: PendingWrite, state: SequenceState): void {
    const { active } = this;
    this.startFile();
    const { position } = active.tail;
    const firstSlot = active.writtenSlots;
    this.#guard(() => active.tail.append(pending.finish(active.tail)));
    const extraBytes = active.tail.cipher === undefined ? 0 : SEAL_BYTES;
    let at = position;
    pending.visitFrames((start, end, before) => {
      active.noteFrame(at, end - start + extraBytes, firstSlot + before);
      at += end - start + extraBytes;
    });
    this.state = state;
    this.writtenBytes += at - position;
    this.#noteWrite(active);
  }

  /** Makes the active segment's file if it has none. It opens with the state, so older files can go. */
  startFile(): void {
    const { active } = this;
    const { tail } = active;
    if (tail.position > 0) return;
    const opening = new ByteWriter(128);
    opening.addBytes(tail.header(SEGMENT_FILE, 0, active.through));
    addFrame(opening, encodeState(this.state), COMMIT, tail);
    tail.file.create();
    this.#guard(() => tail.append(opening.view()));
    active.noteFrame(FILE_HEADER_BYTES, opening.length - FILE_HEADER_BYTES, 0);
    this.#hasNewNames = true;
    this.#noteWrite(active);
  }

  /** Ends the active segment and starts the next. There must be no unwritten changes. */
  roll(): void {
    const full = this.active;
    this.#writeState(END);
    this.#noteWrite(full);
    full.isSealed = true;
    full.endSequence = this.state.lastSequence;
    this.#index.segments.push(newSegment(this.#home, full.through + 1, full.endSequence));
    full.summarize();
    this.startFile();
  }

  async syncNow(): Promise<void> {
    const targets = [...this.#unsynced].map((segment) => ({ segment, length: segment.tail.position }));
    const syncs = targets.map(({ segment }) => segment.tail.file.sync());
    if (this.#hasNewNames) syncs.push(this.#home.disk.syncDirectory(this.path));
    if (this.#precondition !== undefined) syncs.push(this.#precondition());
    this.#unsynced.clear();
    this.#hasNewNames = false;
    this.#precondition = undefined;
    await Promise.all(syncs);
    // Set only now, because a frame that claims any synced bytes vouches for all earlier files too.
    for (const { segment, length } of targets) segment.tail.syncedBytes = length;
    if (this.syncer.failure !== undefined) return;
    this.#checkpointTimer ??= this.#home.disk.clock.after(CHECKPOINT_DELAY_MILLIS, () => this.checkpoint());
  }

  /** Syncs all that is in the files, checkpoints included. */
  syncAll(): Promise<void> {
    if (this.#unsynced.size > 0) this.syncer.noteWrite();
    return this.syncer.sync();
  }

  /** Records that the log is synced, if it is. Damage to its last frames then cannot pass for a tear. */
  checkpoint(): void {
    this.#checkpointTimer?.cancel();
    this.#checkpointTimer = undefined;
    if (this.syncer.isPassive) return;
    if (!this.#needsCheckpoint || !this.syncer.isClean || this.active.tail.position === 0) return;
    try {
      this.#writeState(CHECKPOINT);
      this.#unsynced.add(this.active);
      this.#needsCheckpoint = false;
    } catch (error) {
      this.#home.disk.log.debug(`No checkpoint for ${this.path}: ${errorMessage(error)}`);
    }
  }

  stop(reason: Error): void {
    this.#checkpointTimer?.cancel();
    this.syncer.stop(reason);
  }

  #writeState(flags: number): void {
    const { active } = this;
    const { position } = active.tail;
    this.#guard(() => active.tail.appendFrame(encodeState(this.state), COMMIT | flags));
    active.noteFrame(position, active.tail.position - position, active.writtenSlots);
  }

  #noteWrite(segment: FileSegment): void {
    this.#unsynced.add(segment);
    this.#needsCheckpoint = true;
    this.syncer.noteWrite();
  }

  #guard(write: () => void): void {
    try {
      write();
    } catch (error) {
      if (error instanceof UncertainTail) this.syncer.fail(error);
      throw error;
    }
  }
}

/** A segment whose file is yet to be made. */
export function newSegment(home: SegmentHome, number: number, base: number): FileSegment {
  const segment = new FileSegment(home, number, base, home.disk.newSalt());
  segment.isVerified = true;
  return segment;
}
