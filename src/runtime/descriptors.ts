import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { errorCode } from "../base/errors.ts";

/**
 * Bun and Node say nothing when accepting fails, so this looks ahead: is there a descriptor for the next
 * connection?
 */
export function checkDescriptors(onFailure: (error: Error) => void): void {
  try {
    closeSync(openSync(devNull, "r"));
  } catch (cause) {
    const isExhausted = errorCode(cause) === "EMFILE" || errorCode(cause) === "ENFILE";
    if (isExhausted) onFailure(new Error("Too many open files", { cause }));
  }
}
