import { hasOrigins } from "../config/origins.ts";
import type { JetStreamContext } from "../context.ts";
import { Feeds } from "../sourcing/feeds.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { Bookmarks, type MarkedStream } from "./bookmarks.ts";
import { Chore, type Errand } from "./chore.ts";
import { Expiry } from "./expiry.ts";
import type { Entrance } from "./intake.ts";
import { Scheduler } from "./scheduler.ts";

/** What a stream's leader does of its own accord: it expires messages, fires schedules and copies from origins. */
export class Duties {
  readonly #stream: MarkedStream;
  readonly #entrance: Entrance;
  readonly #context: JetStreamContext;
  readonly #bookmarks: Bookmarks;
  /** What they were last fitted to. Undefined before the start and after the stop. */
  #config: StreamConfig | undefined = undefined;
  #expiry: Chore | undefined = undefined;
  #scheduler: Chore | undefined = undefined;
  #feeds: Feeds | undefined = undefined;

  constructor(stream: MarkedStream, entrance: Entrance, context: JetStreamContext) {
    this.#stream = stream;
    this.#entrance = entrance;
    this.#context = context;
    this.#bookmarks = new Bookmarks(stream);
  }

  get keepsBookmarks(): boolean {
    const { sources, allow_msg_schedules } = this.#stream.config;
    return sources.length > 0 || allow_msg_schedules;
  }

  /** Nothing begins within the call, so that `restore` can follow it. */
  start(): void {
    queueMicrotask(() => this.#stream.isClosed || this.#fit());
  }

  restore(notes: readonly Uint8Array[]): void {
    this.#bookmarks.restore(notes);
  }

  /** For when the journal has been replaced, with that configuration. */
  noteAgain(config: StreamConfig): void {
    // A first source starts from its beginning even after a crash, unlike one that came with an imported stream.
    if (config.sources.length > 0 && this.#stream.config.sources.length === 0) this.#bookmarks.through ??= 0;
    this.#bookmarks.noteAgain();
  }

  onApplied(): void {
    if (this.#config === undefined) return;
    if (this.#config !== this.#stream.config) return this.#fit();
    this.#expiry?.reconsider();
    this.#scheduler?.reconsider();
  }

  /** The members `mirror` and `sources` of the stream's info. */
  reportOrigins(): object {
    const { config } = this.#stream;
    return hasOrigins(config) ? this.#ensureFeeds().report(config) : {};
  }

  /** For when the stream is deleted: its origins need keep nothing for it any longer. */
  releaseOrigins(): void {
    this.#feeds?.releaseAll();
  }

  stop(): void {
    this.#config = undefined;
    this.#expiry?.stop();
    this.#scheduler?.stop();
    this.#feeds?.stop();
  }

  /** Neither TTLs nor schedules can be turned off again. */
  #fit(): void {
    const stream = this.#stream;
    const { clock } = this.#context;
    const config = this.#config = stream.config;
    if (config.allow_msg_ttl) {
      this.#expiry ??= this.#chore("expire messages", new Expiry(stream, clock));
    }
    if (config.allow_msg_schedules && this.#scheduler === undefined) {
      const scheduler = new Scheduler(stream, this.#entrance, this.#bookmarks, clock);
      this.#scheduler = this.#chore("fire a schedule", scheduler);
    }
    if (hasOrigins(config)) this.#ensureFeeds();
    this.#feeds?.fit(config);
    this.onApplied();
  }

  #ensureFeeds(): Feeds {
    return this.#feeds ??= new Feeds(this.#stream, this.#entrance, this.#bookmarks, this.#context);
  }

  #chore(task: string, errand: Errand): Chore {
    return new Chore(errand, this.#context.clock, (error) => this.#stream.complain(task, error));
  }
}
