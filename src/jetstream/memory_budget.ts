const MEBIBYTE = 1024 * 1024;
/** What the engine, the connections and the caches need beside the streams. It matters in a small container. */
const HEADROOM_BYTES = 192 * MEBIBYTE;

export interface MemoryBudget {
  /** For all memory streams, unless `max_mem` is set. */
  readonly streamBytes: number;
  /** For what the file streams keep of their files. */
  readonly cacheBytes: number;
  /** For the Raft entries that are kept for replicas that lag. */
  readonly retainedBytes: number;
}

/** Divides the memory of the machine, or of the container. */
export function memoryBudget(totalBytes: number): MemoryBudget {
  const share = (fraction: number) => Math.floor(totalBytes * fraction);
  return {
    streamBytes: Math.min(share(3 / 4), Math.max(share(1 / 4), totalBytes - HEADROOM_BYTES)),
    cacheBytes: Math.min(40 * MEBIBYTE, share(1 / 32)),
    retainedBytes: Math.min(64 * MEBIBYTE, share(1 / 16)),
  };
}
