import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { filtersOf } from "../config/consumer_settings.ts";
import type { Definition } from "../definition.ts";
import { errors } from "../errors.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { ConsumerState } from "./state.ts";

/** A new consumer, placed by its deliver policy. */
export function startingState(definition: Definition<ConsumerConfig>, store: MessageStore): ConsumerState {
  const state = new ConsumerState(definition);
  const limit = definition.config.direct ? store.lastSequence + 1 : Infinity;
  state.restartAfter(
    Math.max(Math.min(firstWanted(definition.config, store), limit), store.firstSequence, 1) - 1,
  );
  // Where each subject holds one message, every message is its subject's last.
  if (definition.config.deliver_policy === "last_per_subject" && store.messages > store.subjectCount) {
    state.lastPerSubjectThrough = store.lastSequence;
  }
  return state;
}

/** Throws if the deliver policy rules out going on from that sequence. */
export function checkReset(sequence: number, config: ConsumerConfig, store: MessageStore): void {
  const policy = config.deliver_policy;
  if (policy === "all") return;
  if (policy !== "by_start_sequence" && policy !== "by_start_time") throw errors.invalidReset("not allowed");
  if (sequence >= firstWanted(config, store)) return;
  throw errors.invalidReset(policy === "by_start_sequence" ? "below start seq" : "below start time");
}

function firstWanted(config: ConsumerConfig, store: MessageStore): number {
  switch (config.deliver_policy) {
    case "all":
    case "last_per_subject":
      return store.firstSequence;
    case "new":
      return store.lastSequence + 1;
    case "by_start_sequence":
      return config.opt_start_seq;
    case "by_start_time":
      return store.sequenceAt(config.opt_start_time!);
    case "last": {
      const last = new StoredMessage();
      const filter = new SubjectFilter(filtersOf(config));
      return store.loadPrevious(filter, store.lastSequence, last) ? last.sequence : store.firstSequence;
    }
  }
}
