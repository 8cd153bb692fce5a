import type { Options } from "../config/options.ts";
import { escapeUnsafe } from "../log/line.ts";
import type { Log } from "../log/log.ts";
import { Logger } from "../log/logger.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { LogLevel, ServerHooks } from "./api.ts";

/** Logs only where it is told to: to the callback, and to a file or syslog that the settings name. */
export class EmbeddedLog implements Log {
  debugging = false;
  tracing = false;
  #callback: ServerHooks["log"];
  #logger: Logger | undefined = undefined;

  constructor(callback: ServerHooks["log"]) {
    this.#callback = callback;
  }

  fatal(message: string): void {
    this.#write("error", message);
  }

  error(message: string): void {
    this.#write("error", message);
  }

  warn(message: string): void {
    this.#write("warn", message);
  }

  info(message: string): void {
    this.#write("info", message);
  }

  debug(message: string): void {
    if (this.debugging) this.#write("debug", message);
  }

  trace(message: string): void {
    if (this.tracing) this.#write("trace", message);
  }

  /** Throws, and changes nothing, if the log cannot be opened. */
  configure(options: Options, runtime: Runtime): void {
    const { log_file, syslog, remote_syslog, debug, trace } = options;
    const namesPlace = log_file !== undefined || syslog || remote_syslog !== undefined;
    // Asked for detail with nowhere to put it, it uses standard error.
    const needsLogger = namesPlace || ((debug || trace) && this.#callback === undefined);
    const logger = needsLogger ? new Logger(runtime, options) : undefined;
    this.#logger?.close();
    this.#logger = logger;
    this.debugging = debug;
    this.tracing = trace;
  }

  /** Any later line is dropped. */
  close(): void {
    this.#logger?.close();
    this.#logger = this.#callback = undefined;
  }

  #write(level: LogLevel, message: string): void {
    this.#logger?.[level](message);
    try {
      this.#callback?.(level, escapeUnsafe(message));
    } catch {
      // It is called in the middle of the server's work, which must go on.
    }
  }
}

export function logHookOf({ log, ...others }: ServerHooks): ServerHooks["log"] {
  const [stranger] = Object.keys(others);
  if (stranger !== undefined) {
    throw new TypeError(`unknown hook "${stranger}"; settings go in the first argument`);
  }
  if (log !== undefined && typeof log !== "function") throw new TypeError("the log hook must be a function");
  return log;
}
