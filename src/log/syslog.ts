import { errorMessage } from "../base/errors.ts";
import { encodeText } from "../base/text.ts";
import type { Address, DatagramSender } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { clockFace, type Entry, escapeUnsafe, type Moment, zone } from "./line.ts";
import type { Level } from "./log.ts";
import { TcpLines } from "./tcp_lines.ts";

export type SyslogTarget =
  | ({ readonly scheme: "udp" | "tcp" } & Address)
  | { readonly scheme: "unix"; readonly path: string };

export type SyslogRuntime = Pick<Runtime, "clock" | "host" | "network">;

/** Where Linux, macOS and the BSDs have the daemon. */
const LOCAL_PATHS = ["/dev/log", "/var/run/syslog", "/var/run/log"];
const DAEMON_FACILITY = 3;
const SEVERITIES: Record<Level, number> = { fatal: 2, error: 3, warn: 4, info: 5, debug: 7, trace: 7 };
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
/** What receivers commonly take, and a datagram can hold whatever the characters are. */
export const MAX_SYSLOG_CHARACTERS = 8000;

/** Sends lines to a syslog daemon, and never waits for it. */
export class Syslog {
  readonly #sender: DatagramSender;
  /** The local daemon fills in the host's name, and expects the older form of the time. */
  readonly #isLocal: boolean;
  readonly #host: SyslogRuntime["host"];

  /** Without a target, it is this machine's daemon. Throws if there is no socket at a path. */
  constructor(target: SyslogTarget | undefined, runtime: SyslogRuntime, onFailure: (error: Error) => void) {
    this.#host = runtime.host;
    this.#isLocal = target === undefined || target.scheme === "unix";
    try {
      this.#sender = target?.scheme === "tcp"
        ? new TcpLines(target, runtime, onFailure)
        : openFirst(target ? [target] : LOCAL_PATHS.map((path) => ({ path })), runtime, onFailure);
    } catch (cause) {
      throw new Error(`cannot reach syslog: ${errorMessage(cause)}`, { cause });
    }
  }

  write({ pid, level, message }: Omit<Entry, "moment">, moment: Moment): void {
    const { hostname, programName } = this.#host;
    const origin = this.#isLocal
      ? shortTime(moment)
      : `${clockFace(moment, 6)}${zone(moment.offsetMinutes)} ${hostname}`;
    const text = escapeUnsafe(message).slice(0, MAX_SYSLOG_CHARACTERS).toWellFormed();
    const priority = DAEMON_FACILITY * 8 + SEVERITIES[level];
    this.#sender.send(encodeText(`<${priority}>${origin} ${programName}[${pid}]: ${text}\n`));
  }

  close(): void {
    this.#sender.close();
  }
}

function openFirst(
  targets: readonly (Address | { readonly path: string })[],
  { network }: SyslogRuntime,
  onFailure: (error: Error) => void,
): DatagramSender {
  const failures = [];
  for (const target of targets) {
    try {
      return network.openDatagrams(target, onFailure);
    } catch (error) {
      failures.push(error);
    }
  }
  throw failures[0];
}

/** Such as `Jan  2 15:04:05`. */
function shortTime(moment: Moment): string {
  const [, month, day, time] = clockFace(moment, 0).split(/[-T.]/);
  return `${MONTHS[Number(month) - 1]} ${day.replace(/^0/, " ")} ${time}`;
}
