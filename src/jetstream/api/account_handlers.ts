import { API_LEVEL } from "../../base/version.ts";
import type { Catalog } from "../catalog.ts";
import { reservationOf } from "../usage.ts";
import type { Call } from "./call.ts";

/** What an account's streams hold and have been promised, under the API's names. */
export function accountUsage({ streams }: Catalog): object {
  const usage = { memory: 0, storage: 0, reserved_memory: 0, reserved_storage: 0 };
  for (const { config, store } of streams.values()) {
    const kind = config.storage === "memory" ? "memory" : "storage";
    usage[kind] += store.bytes;
    usage[`reserved_${kind}`] += reservationOf(config);
  }
  return usage;
}

export function describeAccount({ catalog, counters }: Call): object {
  for (const stream of catalog.streams.values()) stream.settle();
  return {
    ...accountUsage(catalog),
    streams: catalog.streams.size,
    consumers: catalog.consumerCount,
    // The account has no limits of its own, only the server's.
    limits: {
      max_memory: -1,
      max_storage: -1,
      max_streams: -1,
      max_consumers: -1,
      max_ack_pending: -1,
      memory_max_stream_bytes: -1,
      storage_max_stream_bytes: -1,
      max_bytes_required: false,
    },
    api: { level: API_LEVEL, ...counters },
  };
}
