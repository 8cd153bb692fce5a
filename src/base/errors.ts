export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The POSIX name of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** States an invariant. A failure is a bug in the server, never bad input. */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`invariant broken: ${invariant}`);
}

/** For the log entry of an error that should not have happened. */
export function describeFault(error: unknown): string {
  return error instanceof Error && error.stack?.includes(error.message) ? error.stack : errorMessage(error);
}
