import type { Account } from "../core/account.ts";
import type { Roster } from "../core/roster.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import type { Runtime } from "../runtime/runtime.ts";

/** What the reports read. */
export interface ServerView {
  readonly id: string;
  readonly runtime: Pick<Runtime, "clock" | "host">;
  readonly startNanos: bigint;
  readonly roster: Roster;
  readonly accounts: ReadonlyMap<string, Account>;
  readonly jetStream: JetStream | undefined;
  /** The server's identity and settings, as `/varz` names them. */
  settings(): Record<string, unknown>;
  /** What keeps the server from doing its job, if anything does. */
  ailment(): string | undefined;
}
