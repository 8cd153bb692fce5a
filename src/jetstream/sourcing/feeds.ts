import type { Timer } from "../../runtime/clock.ts";
import type { JetStreamContext } from "../context.ts";
import type { Bookmarks } from "../stream/bookmarks.ts";
import type { Entrance } from "../stream/intake.ts";
import type { LedStream } from "../stream/led_stream.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { Feed, type FeedOwner } from "./feed.ts";
import { type Origin, originsIn } from "./origin.ts";
import { findPositions } from "./positions.ts";

/** A mirror answers direct gets for its origin once it has come this close. */
const CAUGHT_UP_LAG = 10;
const RETRY_MILLIS = 1000;
const NOT_STARTED = { lag: 0, active: -1n, error: undefined };

/** A stream's mirror, or all of its sources. */
export class Feeds implements FeedOwner {
  readonly #stream: LedStream;
  readonly #entrance: Entrance;
  readonly #bookmarks: Bookmarks;
  readonly #context: JetStreamContext;
  #byKey = new Map<string, Feed>();
  #origins: { config: StreamConfig; list: Origin[] } | undefined = undefined;
  /** Sources whose position has yet to be found. */
  readonly #unplaced = new Set<Feed>();
  #isPlacing = false;
  #retry: Timer | undefined = undefined;
  #hasCaughtUp = false;

  constructor(stream: LedStream, entrance: Entrance, bookmarks: Bookmarks, context: JetStreamContext) {
    this.#stream = stream;
    this.#entrance = entrance;
    this.#bookmarks = bookmarks;
    this.#context = context;
  }

  fit(config: StreamConfig): void {
    const old = this.#byKey;
    const origins = this.#originsIn(config);
    this.#byKey = new Map();
    for (const origin of origins) {
      const kept = old.get(origin.key)?.origin.kind === origin.kind ? old.get(origin.key) : undefined;
      const feed = kept ?? new Feed(origin, this.#stream, this.#entrance, this, this.#context);
      this.#byKey.set(origin.key, feed);
      if (kept !== undefined) kept.update(origin);
      else if (origin.kind === "mirror") feed.start(0, undefined);
      else this.#unplaced.add(feed);
    }
    const consumersInUse = new Set(origins.map(consumerPathOf));
    for (const [key, feed] of old) {
      if (this.#byKey.get(key) === feed) continue;
      feed.stop();
      if (!consumersInUse.has(consumerPathOf(feed.origin))) feed.release();
      this.#unplaced.delete(feed);
      this.#bookmarks.forget(key);
    }
    void this.#place();
  }

  report(config: StreamConfig): object {
    const reports = this.#originsIn(config).map(({ key, config: origin }) => ({
      name: origin.name,
      external: origin.external,
      ...this.#byKey.get(key)?.status() ?? NOT_STARTED,
      filter_subject: origin.filter_subject || undefined,
      subject_transforms: origin.subject_transforms.length > 0 ? origin.subject_transforms : undefined,
    }));
    return config.mirror === undefined ? { sources: reports } : { mirror: reports[0] };
  }

  releaseAll(): void {
    for (const feed of this.#byKey.values()) feed.release();
  }

  stop(): void {
    for (const feed of this.#byKey.values()) feed.stop();
    this.#unplaced.clear();
    this.#retry?.cancel();
  }

  onAdvanced({ origin }: Feed, position: number, lastSequence: number): void {
    if (!this.#stream.isClosed) this.#bookmarks.set([[origin.key, position]], lastSequence);
  }

  onProgress(feed: Feed): void {
    if (this.#hasCaughtUp || feed.origin.kind !== "mirror" || feed.lag >= CAUGHT_UP_LAG) return;
    this.#hasCaughtUp = true;
    this.#stream.order({ kind: "caughtUp" }).catch(() => this.#hasCaughtUp = false);
  }

  #originsIn(config: StreamConfig): Origin[] {
    if (this.#origins?.config !== config) {
      const { exchange, settings } = this.#context;
      const destination = {
        stream: config.name,
        account: exchange.account.name,
        domain: settings.domain ?? "",
      };
      this.#origins = { config, list: originsIn(config, destination) };
    }
    return this.#origins.list;
  }

  /** All that are there at the start are placed before any runs, or its notes would vouch for the others too. */
  async #place(): Promise<void> {
    if (this.#isPlacing || this.#unplaced.size === 0) return;
    const [stream, bookmarks] = [this.#stream, this.#bookmarks];
    const { firstSequence, lastSequence, lastTimeNanos } = stream.store;
    const { through } = bookmarks;
    const feeds = [...this.#unplaced];
    this.#isPlacing = true;
    try {
      const floorOf = ({ key }: Origin) => bookmarks.get(key) === undefined ? 0 : through!;
      const found = await findPositions(
        stream,
        feeds.map(({ origin }) => origin),
        floorOf,
        this.#context.clock,
      );
      // A stream that was restored or imported has no notes. If it has dropped messages, they must not come again.
      const earliestNanos = through === undefined && firstSequence > 1 ? lastTimeNanos : undefined;
      const marks: [string, number][] = [];
      for (const feed of feeds.filter((each) => this.#unplaced.delete(each))) {
        const { key } = feed.origin;
        const position = found.get(key) ?? bookmarks.get(key) ?? 0;
        if (position > 0 || earliestNanos === undefined) marks.push([key, position]);
        feed.start(position, earliestNanos);
      }
      // Sources that were running meanwhile note their own progress.
      if (marks.length > 0) bookmarks.set(marks, feeds.length === this.#byKey.size ? lastSequence : 0);
    } catch (error) {
      if (stream.isClosed) return;
      stream.complain("find its sources' places", error);
    } finally {
      this.#isPlacing = false;
    }
    if (this.#unplaced.size > 0) {
      this.#retry = this.#context.clock.after(RETRY_MILLIS, () => void this.#place());
    }
  }
}

function consumerPathOf({ config: { name, external }, consumerName }: Origin): string {
  return `${external?.api} ${name} ${consumerName}`;
}
