import type { Account } from "../core/account.ts";
import type { Roster } from "../core/roster.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { JobQueue } from "../system/jobs.ts";
import type { Members } from "../system/members.ts";
import type { CpuGauge } from "./cpu_gauge.ts";
import type { Histogram } from "./histogram.ts";
import type { LinkView } from "./link_view.ts";
import type { LoopDelay } from "./loop_delay.ts";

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

/** How an account was last defined. */
export interface AccountRecord {
  readonly updatedNanos: bigint;
  readonly jwt: string | undefined;
}

/** The server, with what is kept only for the sake of reports. */
export interface MonitorView extends ServerView, Members {
  readonly name: string;
  readonly links: LinkView;
  readonly systemAccount: string | undefined;
  readonly cpu: CpuGauge;
  readonly loopDelay: LoopDelay;
  readonly syncTimes: Histogram;
  readonly jobs: JobQueue;
  /** By path. */
  readonly httpRequests: Map<string, number>;
  recordOf(account: Account): AccountRecord;
}
