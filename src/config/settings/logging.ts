import { parseLinkUrl } from "../../base/link_url.ts";
import type { SyslogTarget } from "../../log/syslog.ts";
import type { Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { count, size, ZERO_IS_UNLIMITED } from "../table/number_types.ts";
import { boolean, oneOf, refine, text, textOrEmpty } from "../table/value_types.ts";

const SYSLOG_PORT = 514;

/** Empty text turns it off. */
const syslogUrl = refine(textOrEmpty, (written, reject): SyslogTarget | undefined => {
  if (written === "") return undefined;
  if (written.startsWith("unix:///")) return { scheme: "unix", path: written.slice("unix://".length) };
  const url = parseLinkUrl(written, () => SYSLOG_PORT);
  if (url?.scheme === "udp" || url?.scheme === "tcp") {
    return { scheme: url.scheme, host: url.host, port: url.port };
  }
  return reject("must be a URL such as udp://host:514, tcp://host:514 or unix:///dev/log");
}, "URL");

export const loggingSettings = {
  debug: setting({ type: boolean, default: false, reloads: true, about: "Logs debugging detail." }),
  trace: setting({ type: boolean, default: false, reloads: true, about: "Logs every protocol operation." }),
  trace_verbose: setting({
    type: boolean,
    default: false,
    reloads: true,
    about:
      "Turns on `trace`. In nats-server it adds the server's internal messages, which natter does not trace.",
  }),
  trace_headers: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Turns on `trace`, with the headers of messages but not their bodies.",
  }),
  max_traced_msg_len: setting({
    type: size(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: true,
    about: "How much of a message a trace shows.",
  }),
  logtime: setting({ type: boolean, default: true, reloads: true, about: "Puts the time on each line." }),
  logtime_utc: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Logs times in UTC, not local time.",
  }),
  log_format: setting({
    type: oneOf("text", "json"),
    default: "text",
    reloads: true,
    about: "`json` writes one object on each line. nats-server lacks this key.",
  }),
  log_file: setting({
    aliases: ["logfile"],
    type: text,
    unset: "standard error",
    reloads: true,
    about: "The file to append the log to.",
  }),
  syslog: setting({ type: boolean, default: false, reloads: true, about: "Logs to this machine's syslog." }),
  remote_syslog: setting({
    type: syslogUrl,
    unset: "off",
    reloads: true,
    about: "Logs to the syslog daemon at a `udp://`, `tcp://` or `unix://` address.",
  }),
  logfile_size_limit: setting({
    aliases: ["log_size_limit"],
    type: size(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "The size above which the log file is rotated.",
  }),
  logfile_max_num: setting({
    aliases: ["log_max_num"],
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "How many log files rotation keeps, the current one included.",
  }),
};

type Logging = Values<typeof loggingSettings>;

/** The special kinds of tracing turn tracing on, unless a flag turns it off. */
export function resolveTracing(
  values: Logging,
  review: Review<keyof Logging>,
): Pick<Logging, "trace" | "trace_verbose" | "trace_headers"> {
  const trace = values.trace ||
    (!review.given("trace")?.fromFlag && (values.trace_verbose || values.trace_headers));
  if (trace && values.trace_verbose) {
    review.warn(
      ["trace_verbose"],
      "trace_verbose only turns on trace: natter does not trace its internal messages",
    );
  }
  return {
    trace,
    trace_verbose: trace && values.trace_verbose,
    trace_headers: trace && values.trace_headers,
  };
}

export function checkLogOutput(values: Logging, review: Review<keyof Logging>): void {
  const usesSyslog = values.syslog || values.remote_syslog !== undefined;
  if (usesSyslog && values.log_file !== undefined) {
    review.warn(["syslog", "remote_syslog"], "syslog is not used, because log_file is set");
  } else if (usesSyslog && values.log_format === "json") {
    review.warn(["log_format"], "log_format has no effect on syslog");
  }
  if (values.logfile_size_limit !== Infinity && values.log_file === undefined) {
    review.warn(["logfile_size_limit"], "logfile_size_limit has no effect without log_file");
  }
  if (values.logfile_max_num !== Infinity && values.logfile_size_limit === Infinity) {
    review.warn(["logfile_max_num"], "logfile_max_num has no effect without logfile_size_limit");
  }
}
