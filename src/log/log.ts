/** Where a part of the server reports. No method throws, and `fatal` only writes: it ends nothing. */
export interface Log {
  fatal(message: string): void;
  error(message: string): void;
  warn(message: string): void;
  info(message: string): void;
  debug(message: string): void;
  trace(message: string): void;
  /** Test these first where building the message has a cost. */
  readonly debugging: boolean;
  readonly tracing: boolean;
}

export type Level = "fatal" | "error" | "warn" | "info" | "debug" | "trace";

function discard(): void {}

export const silentLog: Log = {
  fatal: discard,
  error: discard,
  warn: discard,
  info: discard,
  debug: discard,
  trace: discard,
  debugging: false,
  tracing: false,
};
