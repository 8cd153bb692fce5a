// Every load. A new one is a row here and a row in docs/benchmark.md.

import type { Load, Placement, ScaleLoad, ThroughputLoad } from "../load.ts";
import { acrossImport, TWO_ACCOUNTS } from "./accounts.ts";
import { atomicBatches, fastBatches, mirrorCatchUp } from "./bulk.ts";
import { publishOnly, publishSubscribe, queueGroup, requestReply } from "./core.ts";
import { idleConnections, idleServer, manySubscriptions } from "./core_scale.ts";
import { bucketGet, bucketPut, streamPublish, streamPull } from "./jetstream.ts";
import { idleConsumers, largeBucket, largeStream } from "./jetstream_scale.ts";
import { gatewayed, leafed, routed, withWebSocket } from "./links.ts";
import { importAndBackUp } from "./migration.ts";
import { mqttDevices, mqttFlow, withMqtt } from "./mqtt.ts";
import { NKEY_USER, nkeyConnections } from "./nkeys.ts";
import { failover, idleReplicatedStreams, latencyDuringSnapshots } from "./replicas.ts";
import { stallsDuringReports } from "./reports.ts";
import { expiry, filteredPurge, fullPurge, purgeWithKeep, stallDuring, suddenExpiry } from "./stalls.ts";
import { FILE_STREAM, MEMORY_STREAM, REPLICATED_STREAM } from "./stream.ts";
import { withTls } from "./tls.ts";

function jetStream(settings = ""): (placement: Placement) => string {
  return ({ folder }) => `jetstream {\n  store_dir: ${JSON.stringify(folder)}\n  ${settings}\n}\n`;
}

function clustered(jetStreamSettings = "", settings = ""): (placement: Placement) => string {
  return (placement) => routed(placement) + jetStream(jetStreamSettings)(placement) + settings;
}

/** Rows inherit whatever they do not set themselves. */
function group<Kind extends Load>(
  shared: Omit<Kind, "name" | "run">,
  rows: Pick<Kind, "name" | "run" | "config" | "servers">[],
): Kind[] {
  return rows.map((row) => ({ ...shared, ...row }) as Kind);
}

export const LOADS: readonly Load[] = [
  ...group<ThroughputLoad>({ kind: "throughput", group: "core" }, [
    { name: "pub-16B", run: publishOnly({ count: 20_000_000, bytes: 16 }) },
    { name: "pubsub-16B", run: publishSubscribe({ count: 8_000_000, bytes: 16 }) },
    { name: "pubsub-128B", run: publishSubscribe({ count: 5_000_000, bytes: 128 }) },
    { name: "pubsub-4KB", run: publishSubscribe({ count: 500_000, bytes: 4096 }) },
    { name: "many-subjects", run: publishSubscribe({ count: 3_000_000, bytes: 128, subjects: 100_000 }) },
    { name: "fanout-10", run: publishSubscribe({ count: 1_000_000, bytes: 128, subscribers: 10 }) },
    { name: "fanout-1000", run: publishSubscribe({ count: 10_000, bytes: 128, subscribers: 1000 }) },
    { name: "queue-4", run: queueGroup({ count: 4_000_000, bytes: 128, members: 4 }) },
    { name: "import-128B", config: () => TWO_ACCOUNTS, run: acrossImport({ count: 4_000_000, bytes: 128 }) },
    { name: "tls-128B", config: withTls, run: publishSubscribe({ count: 4_000_000, bytes: 128 }) },
    { name: "request-sync", run: requestReply({ count: 30_000, bytes: 128, window: 1 }) },
    { name: "request-100", run: requestReply({ count: 1_000_000, bytes: 128, window: 100 }) },
  ]),
  ...group<ThroughputLoad>({ kind: "throughput", group: "links", servers: 2 }, [
    { name: "route-128B", config: routed, run: publishSubscribe({ count: 4_000_000, bytes: 128 }) },
    { name: "leaf-128B", config: leafed, run: publishSubscribe({ count: 4_000_000, bytes: 128 }) },
    { name: "gateway-128B", config: gatewayed, run: publishSubscribe({ count: 4_000_000, bytes: 128 }) },
    {
      name: "websocket-128B",
      servers: 1,
      config: withWebSocket,
      run: publishSubscribe({ count: 4_000_000, bytes: 128 }),
    },
  ]),
  ...group<ThroughputLoad>({ kind: "throughput", group: "js", config: jetStream() }, [
    { name: "js-memory", run: streamPublish(MEMORY_STREAM, { count: 1_000_000, window: 500 }) },
    { name: "js-file", run: streamPublish(FILE_STREAM, { count: 1_000_000, window: 500 }) },
    { name: "js-file-single", run: streamPublish(FILE_STREAM, { count: 40_000, window: 1 }) },
    {
      name: "js-file-always",
      config: jetStream("sync_interval: always"),
      run: streamPublish(FILE_STREAM, { count: 30_000, window: 500 }),
    },
    { name: "js-pull-ack", run: streamPull(FILE_STREAM, { count: 500_000, acks: "explicit" }) },
    { name: "js-replay", run: streamPull(FILE_STREAM, { count: 1_000_000, acks: "none" }) },
    { name: "kv-put", run: bucketPut({ count: 400_000, keys: 100_000 }) },
    { name: "kv-get", run: bucketGet({ count: 500_000, keys: 100_000, window: 100 }) },
    { name: "mirror", run: mirrorCatchUp(1_000_000) },
    { name: "batch-atomic", run: atomicBatches({ count: 500_000, size: 100, window: 5 }) },
    { name: "batch-fast", run: fastBatches({ count: 1_000_000, size: 1000, window: 2 }) },
  ]),
  ...group<ThroughputLoad>({ kind: "throughput", group: "r3", servers: 3, config: clustered() }, [
    { name: "r3-file", run: streamPublish(REPLICATED_STREAM, { count: 400_000, window: 500 }) },
    {
      name: "r3-file-always",
      config: clustered("sync_interval: always"),
      run: streamPublish(REPLICATED_STREAM, { count: 80_000, window: 500 }),
    },
    { name: "r3-pull-ack", run: streamPull(REPLICATED_STREAM, { count: 200_000, acks: "explicit" }) },
  ]),
  ...group<ThroughputLoad>({ kind: "throughput", group: "mqtt", config: withMqtt }, [
    { name: "mqtt-qos0", run: mqttFlow({ count: 2_000_000, qos: 0, batch: 1000, batches: 8 }) },
    { name: "mqtt-qos1", run: mqttFlow({ count: 100_000, qos: 1, batch: 100, batches: 5 }) },
    { name: "mqtt-qos1-single", run: mqttFlow({ count: 20_000, qos: 1, batch: 1, batches: 1 }) },
  ]),
  { kind: "scale", group: "mqtt-scale", name: "mqtt-devices", config: withMqtt, run: mqttDevices(5000) },
  ...group<ScaleLoad>({ kind: "scale", group: "core-scale" }, [
    { name: "idle", run: idleServer },
    { name: "connections", run: idleConnections(10_000) },
    { name: "nkey-connections", config: () => NKEY_USER, run: nkeyConnections(1000) },
    { name: "subscriptions", run: manySubscriptions(1_000_000) },
  ]),
  ...group<ScaleLoad>({ kind: "scale", group: "js-scale", config: jetStream() }, [
    { name: "large-stream", run: largeStream(10_000_000) },
    { name: "import-backup", run: importAndBackUp(1_000_000) },
    { name: "large-bucket", run: largeBucket(1_000_000) },
    { name: "idle-consumers", run: idleConsumers({ consumers: 10_000, messages: 1_000_000 }) },
    { name: "reports", ...stallsDuringReports({ connections: 10_000, streams: 1000 }) },
    { name: "purge", run: stallDuring(fullPurge, 3_000_000) },
    { name: "purge-filter", run: stallDuring(filteredPurge, 3_000_000) },
    { name: "purge-keep", run: stallDuring(purgeWithKeep, 3_000_000) },
    { name: "expiry", run: stallDuring(expiry, 3_000_000) },
    { name: "expiry-sudden", run: stallDuring(suddenExpiry, 3_000_000) },
  ]),
  ...group<ScaleLoad>({ kind: "scale", group: "r3-scale", servers: 3, config: clustered() }, [
    { name: "failover", run: failover(10_000) },
    { name: "idle-replicas", run: idleReplicatedStreams(1000) },
    {
      name: "snapshots",
      config: clustered("", "debug: true\n"),
      run: latencyDuringSnapshots({ count: 1_500_000, window: 100 }),
    },
  ]),
];
