import { errorMessage } from "../base/errors.ts";
import { NANOS_PER_MILLI } from "../base/time.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { jsonLine, type Moment, textLine } from "./line.ts";
import type { Level, Log } from "./log.ts";
import { LogFile } from "./log_file.ts";
import { Syslog, type SyslogTarget } from "./syslog.ts";
import { throttled } from "./throttle.ts";

export interface LogSettings {
  readonly debug: boolean;
  readonly trace: boolean;
  readonly logtime: boolean;
  readonly logtime_utc: boolean;
  /** Undefined for standard error. */
  readonly log_file: string | undefined;
  readonly log_format: "text" | "json";
  /** In bytes. Infinity never rotates. */
  readonly logfile_size_limit: number;
  /** Counts the current file too. Infinity keeps every one. */
  readonly logfile_max_num: number;
  /** A log file comes before these, and the remote daemon before the local one. */
  readonly syslog?: boolean;
  readonly remote_syslog?: SyslogTarget | undefined;
}

type LogRuntime = Pick<Runtime, "clock" | "files" | "host" | "network">;

/** A syslog daemon that is away fails every line. */
const COMPLAINT_GAP_MILLIS = 60_000;

/** Writes each line at once, to standard error, a file or syslog, so a crash loses none. */
export class Logger implements Log {
  readonly #runtime: LogRuntime;
  #settings: LogSettings;
  #file: LogFile | undefined;
  #fileIsFailing = false;
  #syslog: Syslog | undefined;
  readonly #complain: (message: string) => void;

  /** Throws if the log cannot be opened. */
  constructor(runtime: LogRuntime, settings: LogSettings) {
    this.#runtime = runtime;
    this.#settings = settings;
    this.#complain = throttled(
      runtime.clock,
      (message) => this.#writeToStandardError("error", message),
      COMPLAINT_GAP_MILLIS,
    );
    this.configure(settings);
  }

  get debugging(): boolean {
    return this.#settings.debug;
  }

  get tracing(): boolean {
    return this.#settings.trace;
  }

  fatal(message: string): void {
    this.#write("fatal", message);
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
  configure(settings: LogSettings): void {
    const file = settings.log_file === undefined ? undefined : this.#open(settings.log_file, settings);
    const usesSyslog = file === undefined && (settings.syslog || settings.remote_syslog !== undefined);
    const onFailure = (error: Error) => this.#complain(`Unable to write to syslog: ${errorMessage(error)}`);
    const syslog = usesSyslog ? new Syslog(settings.remote_syslog, this.#runtime, onFailure) : undefined;
    this.close();
    this.#file = file;
    this.#syslog = syslog;
    this.#settings = settings;
  }

  /** Follows a log file that was moved away, and logs the outcome. On failure the old file stays in use. */
  reopen(): void {
    if (!this.#file) return this.info("File log re-open ignored, not a file logger");
    try {
      this.configure(this.#settings);
      this.info("File log re-opened");
    } catch (error) {
      this.error(errorMessage(error));
    }
  }

  /** Any later line goes to standard error. */
  close(): void {
    this.#file?.close();
    this.#syslog?.close();
    this.#file = this.#syslog = undefined;
  }

  #open(path: string, settings: LogSettings): LogFile {
    try {
      return new LogFile(this.#runtime.files, path, {
        sizeLimitBytes: settings.logfile_size_limit,
        maxFiles: settings.logfile_max_num,
        now: () => this.#now(),
        line: (level, message) => this.#line(level, message, false),
      });
    } catch (cause) {
      throw new Error(`cannot open the log file ${JSON.stringify(path)}: ${errorMessage(cause)}`, { cause });
    }
  }

  #write(level: Level, message: string): void {
    if (this.#syslog !== undefined) {
      const text = this.#settings.log_format === "json"
        ? this.#line(level, message, false).trimEnd()
        : message;
      this.#syslog.write({ pid: this.#runtime.host.pid, level, message: text }, this.#now());
      // Whoever started the server must see why it ended.
      if (level !== "fatal") return;
    }
    if (!this.#file) return this.#writeToStandardError(level, message);
    try {
      this.#file.write(this.#line(level, message, false));
      this.#fileIsFailing = false;
    } catch (error) {
      if (!this.#fileIsFailing) {
        this.#writeToStandardError("error", `Unable to write to the log file: ${errorMessage(error)}`);
      }
      this.#fileIsFailing = true;
      this.#writeToStandardError(level, message);
    }
  }

  #writeToStandardError(level: Level, message: string): void {
    const { host } = this.#runtime;
    try {
      host.writeError(this.#line(level, message, host.errorIsTerminal));
    } catch {
      // There is nowhere left to report it, and clients must not suffer for it.
    }
  }

  #line(level: Level, message: string, coloured: boolean): string {
    const moment = this.#settings.logtime ? this.#now() : undefined;
    const entry = { pid: this.#runtime.host.pid, moment, level, message };
    return this.#settings.log_format === "json" ? jsonLine(entry) : textLine(entry, coloured);
  }

  #now(): Moment {
    const wallNanos = this.#runtime.clock.wallNanos();
    if (this.#settings.logtime_utc) return { wallNanos, offsetMinutes: 0 };
    const offsetMinutes = this.#runtime.host.utcOffsetMinutes(Number(wallNanos / NANOS_PER_MILLI));
    return { wallNanos, offsetMinutes };
  }
}
