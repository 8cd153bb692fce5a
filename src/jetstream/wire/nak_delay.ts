import { parseDuration } from "../../base/duration.ts";
import { isJsonFault, tryDecode } from "./body.ts";
import { struct } from "./codec.ts";
import { duration } from "./scalars.ts";

const NAK_OPTIONS = struct({ delay: duration });

/**
 * The nanoseconds in what follows `-NAK`: nothing, `{"delay": 1500000000}` or `1.5s`. Undefined if that is
 * malformed, which deserves a warning and otherwise counts as no delay.
 */
export function decodeNakDelay(argument: string): bigint | undefined {
  const text = argument.trim();
  if (text === "") return 0n;
  const nanos = text.startsWith("{") ? delayInJson(text) : parseDuration(text);
  return nanos !== undefined && nanos < 0n ? 0n : nanos;
}

function delayInJson(text: string): bigint | undefined {
  const options = tryDecode(NAK_OPTIONS, text, "ignore");
  return isJsonFault(options) ? undefined : options.delay;
}
