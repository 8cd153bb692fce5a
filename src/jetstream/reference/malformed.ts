import { errorMessage } from "../../base/errors.ts";
import { quote } from "../wire/codec.ts";

/** Data that is not what the reference writes. */
export class Malformed extends Error {}

/** Puts the name of a file before whatever goes wrong in reading it. */
export function blaming<T>(file: string, step: () => T): T {
  try {
    return step();
  } catch (cause) {
    throw new Malformed(`${quote(file)}: ${errorMessage(cause)}`, { cause });
  }
}
