import { join } from "node:path";
import { randomInt32 } from "../bytes.ts";
import { type Disk, SCRAP_SUFFIX } from "../disk/disk.ts";
import { COMPRESSED, decodeFileHeader, SEGMENT_FILE } from "../disk/file_header.ts";
import { FRAME_HEAD_BYTES } from "../disk/frame.ts";
import { endsInCheckpoint, type Survey, survey } from "../disk/survey.ts";
import { MessageIndex } from "../index/message_index.ts";
import { STATE_BYTES } from "../record.ts";
import { FileSegment, type SegmentHome } from "./file_segment.ts";
import { newSegment } from "./log_writer.ts";
import { describeRanges, Losses } from "./losses.ts";
import { countMessages } from "./recount.ts";
import { Replay } from "./replay.ts";
import { SegmentFiles, segmentPath } from "./segment_files.ts";
import { readSnapshot, type Snapshot } from "./snapshot.ts";
import { restoreSegment } from "./snapshot_format.ts";

/** What the reference counts for a message in a file. */
function sizeInFile(subjectBytes: number, headerBytes: number, payloadBytes: number): number {
  return 30 + subjectBytes + (headerBytes > 0 ? 4 + headerBytes : 0) + payloadBytes;
}

/** A store's contents, as opening it starts from them. */
export interface Contents {
  readonly home: SegmentHome;
  readonly index: MessageIndex<FileSegment>;
  readonly losses: Losses;
}

export interface Recovered extends Contents {
  /** Files that may not be synced. */
  readonly unsynced: readonly FileSegment[];
  /** Removals that are in the log and not yet in the index: all below `floor`, and `removals`. */
  readonly floor: number;
  readonly removals: Float64Array;
  /** Whether messages that the snapshot counted may be unreadable. */
  readonly needsRecount: boolean;
  /** How much of the log no snapshot covers. */
  readonly replayedBytes: number;
}

export function emptyContents(disk: Disk, folder: string, seed = randomInt32(disk.random)): Contents {
  return { home: { disk, folder, seed }, index: new MessageIndex(seed, sizeInFile), losses: new Losses() };
}

/** Loads the snapshot and replays what follows it, or replays everything. */
export async function recover(disk: Disk, folder: string): Promise<Recovered> {
  // A server that was killed may have left names that are not yet durable, and all that follows relies on them.
  await disk.syncDirectory(folder);
  const snapshot = readSnapshot(disk, folder);
  const recovery = new Recovery(emptyContents(disk, folder, snapshot?.totals.seed), snapshot);
  try {
    return await recovery.run();
  } catch (error) {
    for (const segment of recovery.contents.index.segments) segment.close();
    throw error;
  }
}

class Recovery {
  readonly contents: Contents;
  readonly #disk: Disk;
  readonly #snapshot: Snapshot | undefined;
  readonly #files: SegmentFiles;
  readonly #unsynced: FileSegment[] = [];
  #needsRecount = false;
  #replayedBytes = 0;

  constructor(contents: Contents, snapshot: Snapshot | undefined) {
    this.contents = contents;
    this.#disk = contents.home.disk;
    this.#snapshot = snapshot;
    this.#files = new SegmentFiles(this.#disk, contents.home.folder);
  }

  async run(): Promise<Recovered> {
    const { home, index, losses } = this.contents;
    this.#restoreSnapshot();
    const countedThrough = index.lastSequence;
    const replay = new Replay(index);
    await this.#replayFiles(replay);
    const nextNumber = this.#consultSnapshot(replay);
    this.#reportHoles(replay);

    const last = index.segments.at(-1);
    if (last?.isDamaged && !last.isSealed) this.#seal(last);
    if (last?.isSealed !== false) index.segments.push(newSegment(home, nextNumber, index.lastSequence));
    for (const segment of index.segments) {
      const end = segment.slotFrom(replay.floor);
      for (let slot = segment.slotFrom(countedThrough + 1); slot < end; slot++) {
        if (segment.isLive(slot)) segment.kill(slot, 0);
      }
    }
    const lost = countMessages(index, countedThrough + 1, this.#disk.log);
    if (lost.length > 0) losses.add(lost, 0);
    for (const name of this.#disk.files.list(home.folder)) {
      if (name.endsWith(SCRAP_SUFFIX)) await this.#disk.discard(join(home.folder, name));
    }
    return {
      ...this.contents,
      unsynced: this.#unsynced,
      floor: replay.floor,
      removals: Float64Array.from(replay.countedRemovals).sort(),
      needsRecount: this.#needsRecount,
      replayedBytes: this.#replayedBytes,
    };
  }

  #restoreSnapshot(): void {
    const { home, index, losses } = this.contents;
    const saved = this.#snapshot && this.#files.match(this.#snapshot.segments);
    const subjects = saved && this.#snapshot?.loadSubjects();
    if (this.#snapshot === undefined || saved === undefined || subjects === undefined) return;
    const { firstSequence, lastSequence, lastTimeNanos, lost } = this.#snapshot.totals;
    Object.assign(index, { firstSequence, lastSequence, lastTimeNanos });
    index.segments = saved.map((segment) => restoreSegment(home, segment));
    index.subjects = subjects;
    for (const segment of index.segments) {
      index.messages += segment.live;
      index.bytes += segment.liveBytes;
    }
    losses.report = lost;
    if (lost !== undefined) this.#disk.log.warn(`${home.folder} was damaged: ${describeRanges(lost.ranges)}`);
  }

  async #replayFiles(replay: Replay): Promise<void> {
    const { home, index } = this.contents;
    const witness = this.#snapshot?.segments.at(-1);
    const proof = this.#files.findProof(witness?.number ?? 0) ??
      { number: witness?.number ?? 0, bytes: witness?.length ?? 0 };
    for (const number of this.#files.numbers) {
      const previous = index.segments.at(-1);
      const path = segmentPath(home.folder, number);
      const resumed = previous?.number === number && !previous.isSealed ? previous : undefined;
      if (resumed === undefined && previous !== undefined && number <= previous.through) {
        // Compaction merged the file into an earlier one, and was cut short before it removed it.
        if (number > previous.number) await this.#disk.discard(path);
        continue;
      }
      const bytes = this.#files.read(number);
      const isWhole = number < proof.number;
      const provedBytes = isWhole ? bytes.length : number === proof.number ? proof.bytes : 0;
      const found = survey(SEGMENT_FILE, path, bytes, this.#stillProved(number, bytes, provedBytes));
      if (found.length === 0 && !isWhole && found.damage.length === 0) return await this.#cutFrom(number);
      if (resumed === undefined && number !== (previous?.through ?? 0) + 1) replay.noteHole(path, 0, 0);
      const segment = resumed ?? this.#addSegment(number, found);
      const from = segment.tail.position;
      if (found.damage.some((flaw) => flaw.start < from)) segment.isDamaged = this.#needsRecount = true;
      replay.apply(segment, bytes, found, from);
      this.#replayedBytes += found.length - from;
      segment.tail.position = found.length;
      segment.tail.syncedBytes = found.syncedBytes;
      segment.isVerified = true;
      if (isWhole && !segment.isSealed && found.damage.length === 0) {
        // It has lost its end, and so at least the frame that says so.
        segment.isDamaged = true;
        replay.noteHole(path, FRAME_HEAD_BYTES + STATE_BYTES, 0);
      }
      if (found.syncedBytes < found.length && !endsInCheckpoint(found)) {
        const unproved = bytes.subarray(found.syncedBytes, found.length);
        if (!segment.isDamaged) this.#disk.refresh(segment.tail.file, unproved, found.syncedBytes);
        this.#unsynced.push(segment);
      }
      const isTorn = found.length < bytes.length;
      if (!segment.isSealed && (isTorn || !segment.isDamaged)) await this.#cutFrom(number + 1);
      if (isTorn) await this.#cutTail(segment, bytes.length);
      if (!segment.isSealed && (isTorn || !segment.isDamaged)) return;
      this.#seal(segment);
    }
  }

  /** Compaction may have put a shorter file in the place of the one that the snapshot knew. */
  #stillProved(number: number, bytes: Uint8Array, provedBytes: number): number {
    const witness = this.#snapshot?.segments.at(-1);
    if (witness?.number !== number) return provedBytes;
    const salt = decodeFileHeader(SEGMENT_FILE, bytes, segmentPath(this.contents.home.folder, number))?.salt;
    return salt === undefined || salt === witness.salt ? provedBytes : bytes.length;
  }

  #addSegment(number: number, { header, salt }: Survey): FileSegment {
    const { home, index } = this.contents;
    const segment = new FileSegment(home, number, index.lastSequence, salt);
    segment.through = header?.through ?? number;
    segment.isCompressed = header === undefined || (header.flags & COMPRESSED) !== 0;
    if (header === undefined) this.#disk.log.error(`The header of ${segment.path} is damaged`);
    segment.isDamaged = header === undefined;
    index.segments.push(segment);
    return segment;
  }

  #seal(segment: FileSegment): void {
    segment.isSealed = true;
    segment.endSequence = this.contents.index.lastSequence;
  }

  /** Removes files that were never synced and that follow a tear. */
  async #cutFrom(firstNumber: number): Promise<void> {
    const { folder } = this.contents.home;
    const { files, log } = this.#disk;
    const torn = this.#files.numbers.filter((number) => number >= firstNumber);
    for (const number of torn.toReversed()) {
      const path = segmentPath(folder, number);
      if (files.stat(path)?.size !== 0) log.warn(`Removing ${path}, which a crash left unfinished`);
      files.remove(path);
    }
    if (torn.length > 0) await this.#disk.syncDirectory(folder);
  }

  async #cutTail({ path, tail }: FileSegment, size: number): Promise<void> {
    this.#disk.log.warn(`Cutting ${size - tail.position} bytes that a crash left unfinished off ${path}`);
    tail.file.truncate(tail.position);
    await tail.file.sync();
  }

  /**
   * Even a snapshot that no longer fits says how far the log once reached. Returns the number for the next
   * file.
   */
  #consultSnapshot(replay: Replay): number {
    const { home, index } = this.contents;
    const last = index.segments.at(-1);
    const witness = this.#snapshot?.segments.at(-1);
    if (this.#snapshot === undefined || witness === undefined) {
      replay.finish(undefined);
      return (last?.through ?? 0) + 1;
    }
    const { firstSequence, lastSequence, lastTimeNanos } = this.#snapshot.totals;
    const isMissing = (last?.through ?? 0) < witness.number;
    if (isMissing) replay.noteHole(segmentPath(home.folder, witness.number + 1), 0, 0);
    if (isMissing && last !== undefined) this.#seal(last);
    if (lastSequence > index.lastSequence) index.lastTimeNanos = lastTimeNanos;
    const sawTheEnd = isMissing || (last?.number === witness.number && last.tail.position <= witness.length);
    replay.finish(sawTheEnd ? lastSequence : undefined);
    index.lastSequence = Math.max(index.lastSequence, lastSequence);
    replay.floor = Math.max(replay.floor, firstSequence);
    return Math.max(last?.through ?? 0, witness.plain.through) + 1;
  }

  #reportHoles({ holes, floor }: Replay): void {
    for (const { path, bytes, after, last } of holes) {
      const first = Math.max(after + 1, floor);
      // Files go from the front when all of their messages have.
      if (bytes === 0 && (last < floor || last === 0)) continue;
      const ranges = first <= last ? [[first, last] as const] : [];
      const what = bytes === 0 ? `A file before ${path} is missing` : `${path} is damaged`;
      this.#disk.log.error(`${what}: ${describeRanges(ranges)}`);
      this.contents.losses.add(ranges, bytes);
    }
  }
}
