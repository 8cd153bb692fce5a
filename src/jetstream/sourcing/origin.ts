import { shortHash } from "../../base/short_hash.ts";
import { selectionOf } from "../config/origins.ts";
import type { OriginKind } from "../errors.ts";
import type { OriginConfig, StreamConfig } from "../wire/stream_config.ts";

/** The stream that copies. */
export interface Destination {
  readonly stream: string;
  readonly account: string;
  /** Empty if it has none. */
  readonly domain: string;
}

/**
 * A mirror or a source, with the names that it goes by. They are the reference's, so that a stream that moves from
 * one server to the other finds its place in its own messages, and its consumer at the origin.
 */
export interface Origin {
  readonly kind: OriginKind;
  readonly config: OriginConfig;
  readonly destination: Destination;
  /** The first field of `Nats-Stream-Source`. */
  readonly label: string;
  /** The third and fourth: filters and destinations. */
  readonly selection: string;
  /** Tells it from the stream's other sources. */
  readonly key: string;
  /** What it asks the origin to call its consumer. */
  readonly consumerName: string;
}

export function originsIn(config: StreamConfig, destination: Destination): Origin[] {
  const { stream, account, domain } = destination;
  const ownHash = shortHash([stream, account, domain].filter(Boolean).join(" "));
  if (config.mirror !== undefined) {
    const consumerName = `JS_MIRROR_${ownHash}`;
    return [{ kind: "mirror", config: config.mirror, destination, ...namesOf(config.mirror), consumerName }];
  }
  const namesakes = Map.groupBy(config.sources, ({ name }) => name);
  return config.sources.map((source) => {
    const names = namesOf(source);
    const isAlone = namesakes.get(source.name)!.length === 1;
    const consumerName = `JS_SRC_${shortHash(isAlone ? ownHash : `${ownHash} ${names.key}`)}`;
    return { kind: "source", config: source, destination, ...names, consumerName };
  });
}

/** The subject of a call to the origin's API. */
export function apiSubject({ config: { external } }: Origin, call: string): string {
  return `${external?.api || "$JS.API"}.${call}`;
}

function namesOf(origin: OriginConfig): Pick<Origin, "label" | "selection" | "key"> {
  const { name, external, consumer } = origin;
  const label = name + (external ? `:${shortHash(external.api)}` : "") +
    (consumer ? `:C=${shortHash(consumer.name)}` : "");
  const { filters, destinations } = selectionOf(origin);
  const selection = `${filters.join("\f")} ${destinations.join("\f")}`;
  return { label, selection, key: `${label} ${selection}` };
}
