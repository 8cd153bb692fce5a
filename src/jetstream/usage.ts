import { type ApiError, errors } from "./errors.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

export type StorageKind = StreamConfig["storage"];

export const STORAGE_KINDS: readonly StorageKind[] = ["memory", "file"];

/** How much of the server's memory or disk the streams hold, and have been promised. */
export class Allowance {
  maxBytes: number;
  usedBytes = 0;
  /** The sum of the streams' `max_bytes`. */
  reservedBytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }
}

export type Usage = Readonly<Record<StorageKind, Allowance>>;

export function reservationOf(config: StreamConfig): number {
  return Math.max(0, config.max_bytes);
}

/** Throws unless there is room to promise a stream its `max_bytes`, beyond what it has under `current`. */
export function checkReservation(usage: Usage, config: StreamConfig, current?: StreamConfig): void {
  const { maxBytes, reservedBytes } = usage[config.storage];
  // Even a stream without a limit needs some room.
  const needed = current === undefined
    ? reservationOf(config) || 1
    : reservationOf(config) - reservationOf(current);
  if (needed <= 0 || reservedBytes + needed <= maxBytes) return;
  throw lackOfRoom(config.storage);
}

export function lackOfRoom(kind: StorageKind): ApiError {
  return kind === "memory" ? errors.memoryResourcesExceeded() : errors.storageResourcesExceeded();
}
