// How long a bystander waits while a stream sheds millions of messages.

import { digits } from "../generator/frames.ts";
import type { ScaleLoad } from "../load.ts";
import type { Trial } from "../trial.ts";
import { FILE_STREAM, Stream } from "./stream.ts";

const PING_PAUSE_MILLIS = 1;
/** Pinging goes on for this long afterwards, since a server may put off part of the work. */
const AFTERMATH_MILLIS = 1000;
/** Servers accept no shorter `max_age`. */
const MIN_AGE_MILLIS = 100;
const KEPT_MESSAGES = 1000;

interface FilledStream {
  readonly trial: Trial;
  readonly stream: Stream;
  /** Even, and dealt to two subjects in turn. */
  readonly count: number;
  readonly firstPublishAtMillis: number;
}

/** Starts a removal, and returns how many messages it will leave. */
type Removal = (filled: FilledStream) => Promise<number>;

export const fullPurge: Removal = ({ stream }) => purge(stream, {}, 0);

export const filteredPurge: Removal = ({ stream, count }) =>
  purge(stream, { filter: `${stream.shape.prefix}.${digits(0)}` }, count / 2);

export const purgeWithKeep: Removal = ({ trial, stream }) =>
  purge(stream, { keep: trial.scaled(KEPT_MESSAGES) }, trial.scaled(KEPT_MESSAGES));

/** No message is due yet, and then all fall due as fast as they were published. */
export const expiry: Removal = ({ stream, firstPublishAtMillis }) =>
  expireAfter(stream, Math.ceil(performance.now() - firstPublishAtMillis) + MIN_AGE_MILLIS);

/** Nearly all messages are overdue at once. */
export const suddenExpiry: Removal = ({ stream }) => expireAfter(stream, MIN_AGE_MILLIS);

export function stallDuring(removal: Removal, messages: number): ScaleLoad["run"] {
  return async (trial) => {
    const count = 2 * trial.scaled(messages / 2);
    const stream = await Stream.create(trial, FILE_STREAM);
    const firstPublishAtMillis = performance.now();
    await stream.fill(count, 2);
    const bystander = await trial.connect();

    let isWatching = true;
    async function longestPingMillis(): Promise<number> {
      let longest = 0;
      while (isWatching) {
        const sentAtMillis = performance.now();
        await bystander.flush();
        longest = Math.max(longest, performance.now() - sentAtMillis);
        await trial.sleep(PING_PAUSE_MILLIS);
      }
      return longest;
    }
    async function removalMillis(): Promise<number> {
      const startedAtMillis = performance.now();
      await stream.awaitMessages(await removal({ trial, stream, count, firstPublishAtMillis }));
      const millis = performance.now() - startedAtMillis;
      await trial.sleep(trial.scaled(AFTERMATH_MILLIS));
      isWatching = false;
      return millis;
    }
    const [stall, duration] = await Promise.all([longestPingMillis(), removalMillis()]);
    return { "longest stall, ms": stall, "removal, ms": duration };
  };
}

async function purge(stream: Stream, request: object, left: number): Promise<number> {
  await stream.call(`STREAM.PURGE.${stream.shape.name}`, request);
  return left;
}

async function expireAfter(stream: Stream, ageMillis: number): Promise<number> {
  await stream.configure("UPDATE", { max_age: ageMillis * 1e6, duplicate_window: MIN_AGE_MILLIS * 1e6 });
  return 0;
}
