import { quote } from "../base/text.ts";
import type { Cluster } from "../jetstream/cluster/cluster.ts";
import type { JetStream } from "../jetstream/jetstream.ts";

/** A stream comes only with an account, and a consumer only with a stream. */
export interface HealthScope {
  readonly account: string | undefined;
  readonly stream: string | undefined;
  readonly consumer: string | undefined;
  /** Leaves out streams and consumers. */
  readonly isMetaOnly: boolean;
}

export interface HealthFault {
  readonly type: "CONNECTION" | "BAD_REQUEST" | "JETSTREAM" | "ACCOUNT" | "STREAM" | "CONSUMER";
  readonly account?: string;
  readonly stream?: string;
  readonly consumer?: string;
  readonly error: string;
  /** The HTTP status, if it is not 503. */
  readonly status?: number;
}

/** What keeps JetStream, or the part of it that the scope names, from serving. */
export function jetStreamFaults(jetStream: JetStream, scope: HealthScope): HealthFault[] {
  const { cluster } = jetStream;
  const trouble = cluster?.ailment();
  if (trouble !== undefined) return [{ type: "JETSTREAM", error: trouble }];
  const missing = missingPart(jetStream, scope);
  if (missing !== undefined) return [{ ...missing, status: 404 }];
  const faults = scope.isMetaOnly
    ? []
    : [...offlineParts(jetStream), ...laggingStreams(cluster)].filter((fault) =>
      (["account", "stream", "consumer"] as const).every((part) =>
        scope[part] === undefined || fault[part] === undefined || scope[part] === fault[part]
      )
    );
  const error = faults.length === 0 && scope.account === undefined && !scope.isMetaOnly &&
    jetStream.ailment();
  return error ? [{ type: "JETSTREAM", error }] : faults;
}

function missingPart(
  { tenants, cluster }: JetStream,
  { account, stream, consumer }: HealthScope,
): HealthFault | undefined {
  if (account === undefined) return undefined;
  const catalog = tenants.get(account)?.catalog;
  if (!catalog) return { type: "ACCOUNT", account, error: `JetStream account ${quote(account)} not found` };
  if (stream === undefined || catalog.offline.has(stream)) return undefined;
  const consumers = catalog.streams.get(stream)?.consumers;
  const holding = cluster?.holdings.get({ account, name: stream });
  if (consumers === undefined && holding === undefined) {
    const error = `JetStream stream ${quote(stream)} not found on account ${quote(account)}`;
    return { type: "STREAM", account, stream, error };
  }
  const names = consumers
    ? [...consumers.byName.keys(), ...consumers.offline.keys()]
    : holding!.replica?.consumerNames;
  if (consumer === undefined || names?.includes(consumer) !== false) return undefined;
  const error = `JetStream consumer ${quote(consumer)} not found for stream ${quote(stream)} on account ${
    quote(account)
  }`;
  return { type: "CONSUMER", account, stream, consumer, error };
}

function* offlineParts({ tenants }: JetStream): Iterable<HealthFault> {
  for (const [account, { catalog }] of tenants) {
    for (const stream of catalog.offline.keys()) {
      const error = `JetStream stream '${account} > ${stream}' could not be recovered`;
      yield { type: "STREAM", account, stream, error };
    }
    for (const { name: stream, consumers } of catalog.streams.values()) {
      for (const consumer of consumers.offline.keys()) {
        const error = `JetStream consumer '${account} > ${stream} > ${consumer}' could not be recovered`;
        yield { type: "CONSUMER", account, stream, consumer, error };
      }
    }
  }
}

function* laggingStreams(cluster: Cluster | undefined): Iterable<HealthFault> {
  for (const { account, name: stream, label, ailment } of cluster?.holdings.all() ?? []) {
    if (ailment === undefined) continue;
    yield {
      type: "STREAM",
      account,
      stream,
      error: `JetStream stream '${label}' is not current: ${ailment}`,
    };
  }
}
