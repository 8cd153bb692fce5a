import type { MessageStore } from "../store/message_store.ts";
import type { JetStream } from "./jetstream.ts";
import type { Stream } from "./stream/stream.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

/** A stream of which this server has a copy, whether or not it leads. */
export interface HeldStream {
  readonly account: string;
  readonly config: StreamConfig;
  readonly createdNanos: bigint;
  /** Undefined while it awaits repair. */
  readonly store: MessageStore | undefined;
  readonly consumerNames: readonly string[];
  /** Only where it is led. */
  readonly stream: Stream | undefined;
  readonly group: string | undefined;
}

export function* heldStreams({ tenants, cluster }: JetStream): Generator<HeldStream> {
  for (const [account, { catalog }] of tenants) {
    for (const stream of catalog.streams.values()) {
      const { config, createdNanos, store, consumers, name } = stream;
      const group = cluster?.holdings.get({ account, name })?.replica?.group.id;
      yield {
        account,
        config,
        createdNanos,
        store,
        consumerNames: consumers.listedNames,
        stream,
        group,
      };
    }
  }
  for (const { account, replica, stream } of cluster?.holdings.all() ?? []) {
    if (replica === undefined || stream !== undefined) continue;
    const { config, createdNanos, store, consumerNames, group } = replica;
    yield { account, config, createdNanos, store, consumerNames, stream, group: group.id };
  }
}
