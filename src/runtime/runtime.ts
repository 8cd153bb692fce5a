import type { Clock } from "./clock.ts";
import type { FileSystem } from "./files.ts";
import type { Host } from "./host.ts";
import type { Network } from "./network.ts";

export interface RandomSource {
  /** Fills `bytes` with values that are fit for keys and nonces. */
  fill(bytes: Uint8Array): void;
}

/**
 * The whole outside world. No module beyond this folder touches a socket, file, clock or random source in
 * any other way, which is what lets a simulation run the real server from one seed.
 */
export interface Runtime {
  /** The engine and its version, such as `bun1.5.0`. */
  readonly name: string;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly network: Network;
  readonly files: FileSystem;
  readonly host: Host;
}

/** The world of a server that shares its process, and so must leave it as it was. */
export interface GuestRuntime extends Runtime {
  /** Ends its timers, threads, dials and HTTP calls, and removes its temporary directory. */
  close(): Promise<void>;
}
