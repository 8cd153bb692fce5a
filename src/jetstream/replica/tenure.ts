import type { RaftGroup } from "../../raft/mod.ts";
import { Span } from "../../base/span.ts";
import type { Ending } from "../consumer/outlet.ts";
import type { JetStreamContext } from "../context.ts";
import type { Definition } from "../definition.ts";
import { encodeStreamDefinition, Stream } from "../stream/stream.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { EntryKind } from "./entries.ts";
import { LeaderLog } from "./leader_log.ts";
import { SharedJournal, sharedStorage } from "./shared_storage.ts";
import type { StreamCopy } from "./stream_copy.ts";
import { startFrom } from "./succession.ts";

export interface TenureListener {
  /** The stream takes messages and requests. */
  onLead(stream: Stream): void;
  /** It is closed. */
  onResign(stream: Stream): void;
}

/**
 * One spell as a stream's leader. What a leader does ahead of the log lives in its `Stream` and that stream's
 * consumers, and ends with them, so there is never anything to take back.
 */
export class Tenure {
  readonly log: LeaderLog;
  readonly #context: JetStreamContext;
  readonly #listener: TenureListener;
  #stream: Stream | undefined = undefined;
  #isRetired = false;
  readonly #pauses = new Set<() => void>();

  /** `onBroken` is called within a proposal that the group refuses. */
  constructor(group: RaftGroup, context: JetStreamContext, listener: TenureListener, onBroken: () => void) {
    this.log = new LeaderLog(group, context.writers, onBroken);
    this.#context = context;
    this.#listener = listener;
  }

  get stream(): Stream | undefined {
    return this.#isRetired ? undefined : this.#stream;
  }

  /** For a group whose log is still empty. */
  found(definition: Definition<StreamConfig>): void {
    this.log.proposeEntry(EntryKind.found, new Span(), encodeStreamDefinition(definition));
  }

  serve({ definition, storage, applier, journals }: StreamCopy): void {
    const { log } = this;
    if (this.#isRetired || this.#stream !== undefined) return;
    const seat = { applier: applier!, log };
    const stream = this.#stream = new Stream(definition, sharedStorage(storage, log), this.#context, seat);
    startFrom(journals, stream, (name, contents) => new SharedJournal(log, name, contents), this.#context);
    this.#listener.onLead(stream);
  }

  /** It takes nothing new. What it has proposed is still answered. */
  retire(ending: Ending): void {
    const { stream } = this;
    this.#isRetired = true;
    if (stream === undefined) return;
    if (ending === "Consumer Deleted") void stream.destroy();
    else stream.resign(ending);
    this.#listener.onResign(stream);
  }

  /** It proposes and answers nothing from this instant, though it is yet to end. */
  silence(): void {
    this.log.break();
    if (this.#stream !== undefined) this.#stream.applier.owner = undefined;
  }

  /** Resolves after that time, or as soon as the tenure ends. */
  pause(millis: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = () => {
        timer.cancel();
        this.#pauses.delete(finish);
        resolve();
      };
      const timer = this.#context.clock.after(millis, finish);
      this.#pauses.add(finish);
    });
  }

  end(ending: Ending): void {
    for (const finish of this.#pauses) finish();
    this.log.break();
    this.retire(ending);
    this.#stream?.abandonProposals();
    this.log.close();
  }
}
