import { setTimeout } from "node:timers";

/** The debugger starts on another thread, a moment after the signal or a moment before our handler. */
const MAX_CHECKS = 2000;

/**
 * Deno answers SIGUSR1 by opening a debugger port, which gives any local user the process, and no flag turns
 * that off. Here the signal means "reopen the log", so the port is closed as soon as it appears.
 */
export async function shutDebuggerOut(): Promise<void> {
  const inspector = await import("node:inspector");
  const check = (checksLeft: number) => {
    if (inspector.url() !== undefined) inspector.close();
    if (checksLeft > 0) setTimeout(check, 1, checksLeft - 1).unref();
  };
  check(MAX_CHECKS);
}
