import type { FastRandom } from "../../base/fast_random.ts";
import type { Log } from "../../log/log.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Turn } from "../turn.ts";
import type { Border } from "./border.ts";
import type { Responses } from "./responses.ts";

export interface SharingServices {
  readonly clock: Clock;
  /** Fit for secrets. */
  readonly random: { fill(bytes: Uint8Array): void };
  readonly fastRandom: FastRandom;
  readonly turn: Turn;
  readonly log: Log;
  readonly serverName: string;
  clusterName(): string | undefined;
  /** Those that gateways lead to. */
  otherClusters(): string[];
}

/** What every import on a server shares. */
export interface SharingContext extends SharingServices {
  readonly border: Border;
  readonly responses: Responses;
}
