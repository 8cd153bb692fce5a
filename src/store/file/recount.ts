import type { Log } from "../../log/log.ts";
import { NO_SLOT } from "../index/hash_column.ts";
import type { MessageIndex } from "../index/message_index.ts";
import { SubjectTable } from "../index/subject_table.ts";
import type { FileSegment } from "./file_segment.ts";
import { describeRanges, type Losses } from "./losses.ts";

/**
 * Reads the live messages from `from` on and adds them to the subjects and totals. Those that cannot be
 * read are removed and returned.
 */
export function countMessages(
  index: MessageIndex<FileSegment>,
  from: number,
  log: Log,
): Array<[number, number]> {
  const { record } = index;
  const allLost: Array<[number, number]> = [];
  for (const segment of index.segments) {
    const lost: Array<[number, number]> = [];
    for (let slot = segment.liveFrom(segment.slotFrom(from), 1); slot !== NO_SLOT;) {
      if (segment.tryRead(slot, record)) segment.liveBytes += index.count(record);
      else {
        const sequence = segment.sequenceOf(slot);
        segment.kill(slot, 0);
        if (lost.at(-1)?.[1] === sequence - 1) lost[lost.length - 1][1] = sequence;
        else allLost.push(lost[lost.length] = [sequence, sequence]);
      }
      slot = segment.liveFrom(slot + 1, 1);
    }
    if (lost.length > 0) {
      segment.isDamaged = true;
      log.error(`${segment.path} is damaged: ${describeRanges(lost)}`);
    }
    if (segment.isSealed && segment.summary === undefined) segment.summarize();
    // Left in the cache, the pages would only push out what readers are using.
    if (segment.isSealed) segment.uncache();
  }
  index.settleFirst();
  return allLost;
}

/**
 * Counts everything again. Only a message's own record says what its subject was, so this is the one way to
 * put the totals right after some were found unreadable. Returns whether any were.
 */
export function recount(index: MessageIndex<FileSegment>, losses: Losses, log: Log): boolean {
  const { subjects, messages, bytes } = index;
  const liveBytes = index.segments.map((segment) => segment.liveBytes);
  index.subjects = new SubjectTable(index.seed);
  index.messages = index.bytes = 0;
  for (const segment of index.segments) {
    segment.liveBytes = 0;
    segment.uncache();
  }
  try {
    const lost = countMessages(index, 0, log);
    if (lost.length > 0) losses.add(lost, bytes - index.bytes);
    return lost.length > 0;
  } catch (error) {
    Object.assign(index, { subjects, messages, bytes });
    index.segments.forEach((segment, position) => segment.liveBytes = liveBytes[position]);
    throw error;
  }
}
