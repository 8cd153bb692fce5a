import type { MessageIndex } from "../index/message_index.ts";
import { TOMBSTONE_BYTES } from "../record.ts";
import type { FileSegment } from "./file_segment.ts";

/** Covers what even an empty file takes. */
const FIXED_BYTES = 256;
const MAX_RUN_SEGMENTS = 32;

/** Neighbours that are to become one file. */
export type Run = readonly FileSegment[];

export interface PlanRules {
  readonly segmentBytes: number;
  readonly shouldCompress: boolean;
  /** On a full disk there may be room to rewrite only one segment at a time. */
  readonly isShortOfRoom: boolean;
}

function usefulBytes(segment: FileSegment): number {
  return FIXED_BYTES + segment.liveBytes + segment.keptTombstones * TOMBSTONE_BYTES;
}

export function totalBytes(segments: Run): number {
  return segments.reduce((sum, segment) => sum + segment.rawBytes, 0);
}

/** The sealed segments at the front that hold nothing any more. */
export function spentSegments(index: MessageIndex<FileSegment>): FileSegment[] {
  const end = index.segments.findIndex((segment) =>
    !segment.isSealed || segment.live > 0 || segment.erasures > 0
  );
  return index.segments.slice(0, end);
}

/**
 * Picks what to rewrite, oldest first. A file is rewritten once half of it is waste, so that each byte
 * written pays for at most one byte moved, and small neighbours are merged on the way.
 */
export function planRuns(
  index: MessageIndex<FileSegment>,
  rules: PlanRules,
): Run[] {
  const { segmentBytes, shouldCompress } = rules;
  const maxRunSegments = rules.isShortOfRoom ? 1 : MAX_RUN_SEGMENTS;
  forgetNeedlessTombstones(index.segments, segmentBytes);
  const isDue = (segment: FileSegment) =>
    segment.erasures > 0 || (shouldCompress && !segment.isCompressed) ||
    (usefulBytes(segment) * 2 < segment.rawBytes && !isDraining(segment, index.firstSequence));
  const runs: Run[] = [];
  let run: FileSegment[] = [];
  let runBytes = 0;
  const endRun = () => {
    if (run.length > 1 || run.some(isDue)) runs.push(run);
    run = [];
    runBytes = 0;
  };
  for (const segment of index.segments.slice(spentSegments(index).length, -1)) {
    const bytes = usefulBytes(segment);
    // A damaged file is evidence, and stays as it is unless an erasure needs it gone.
    const canJoin = segment.isDamaged ? segment.erasures > 0 : isDue(segment) || bytes * 4 < segmentBytes;
    const isNeighbour = run.at(-1)?.through === segment.number - 1;
    if (!canJoin || !isNeighbour || runBytes + bytes > segmentBytes || run.length === maxRunSegments) {
      endRun();
    }
    if (!canJoin) continue;
    run.push(segment);
    runBytes += bytes;
  }
  endRun();
  return runs;
}

/** Whether it is only losing messages from the front of the stream, and so will soon go whole. */
function isDraining(segment: FileSegment, firstSequence: number): boolean {
  return segment.live > 0 && segment.sequenceOf(segment.slots - segment.live) === firstSequence;
}

/** A kept tombstone is needed only while its message is in an older file, and those are compacted too. */
function forgetNeedlessTombstones(segments: readonly FileSegment[], segmentBytes: number): void {
  let excess = 0;
  for (const segment of segments) excess += segment.keptTombstones - 2 * (segment.slots - segment.live);
  if (excess * TOMBSTONE_BYTES > segmentBytes) { for (const segment of segments) segment.keptTombstones = 0; }
}
