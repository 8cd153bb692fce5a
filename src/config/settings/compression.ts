import { block } from "../table/block.ts";
import { setting, type ValueType } from "../table/declarations.ts";
import { duration } from "../table/number_types.ts";
import { listOf, mismatch } from "../table/value_types.ts";

export type CompressionMode = "off" | "accept" | "s2_auto" | "s2_fast" | "s2_better" | "s2_best";

export interface CompressionOptions {
  readonly mode: CompressionMode;
  /**
   * For `s2_auto`: the longest round trips, in milliseconds, at which a link stays uncompressed, fast, better
   * and best. A 0 skips its level.
   */
  readonly rtt_thresholds: readonly number[];
}

const DEFAULT_THRESHOLDS_MILLIS = [10, 50, 100];
const MAX_THRESHOLDS = 4;

export function compressionOf(mode: CompressionMode): CompressionOptions {
  return { mode, rtt_thresholds: mode === "s2_auto" ? DEFAULT_THRESHOLDS_MILLIS : [] };
}

function modeType(modeForOn: CompressionMode): ValueType<CompressionMode, string | boolean> {
  return {
    label: "mode",
    read(node, name, findings) {
      if (node.kind !== "string" && node.kind !== "boolean") return mismatch(node, name, "a mode", findings);
      const word = String(node.value).toLowerCase();
      if (word === "") return undefined;
      if (/^(on|enabled|true)$/.test(word)) return modeForOn;
      if (/^(off|disabled|false|not[ _]supported)$/.test(word)) return "off";
      return word === "accept" ? word : (["s2_auto", "s2_fast", "s2_better", "s2_best"] as const)
        .find((mode) => mode === word || mode === `s2_${word}`) ??
        findings.error(node.place, `${name} must be on, off, accept, s2_auto, s2_fast, s2_better or s2_best`);
    },
  };
}

/** A mode alone, or a block with one. */
export function compressionSetting(usualMode: CompressionMode, modeForOn: CompressionMode) {
  const mode = modeType(modeForOn);
  const type = block({
    mode: setting({
      type: mode,
      default: usualMode,
      reloads: true,
      about: "`off`, `accept` (if the peer asks), `s2_fast`, `s2_better`, `s2_best` or `s2_auto`. " +
        `\`on\` is \`${modeForOn}\`.`,
    }),
    rtt_thresholds: setting({
      aliases: ["thresholds", "rtts", "rtt"],
      type: listOf(duration({ zero: "value", negative: "value" }, "refused")),
      default: [],
      unset: '`["10ms", "50ms", "100ms"]`',
      reloads: true,
      about: "For `s2_auto`: the longest round trip for no compression, then for each level. 0 skips one.",
    }),
  }, {
    abbreviation: {
      label: "or its mode",
      read: (node, name, findings) => ({ mode: mode.read(node, name, findings) }),
    } as ValueType<Record<string, unknown>, string | boolean>,
    finish({ mode, rtt_thresholds: given }, review): CompressionOptions | undefined {
      if (given.length === 0) return compressionOf(mode);
      if (mode !== "s2_auto") {
        review.warn(["rtt_thresholds"], "rtt_thresholds has no effect unless the mode is s2_auto");
        return compressionOf(mode);
      }
      const thresholds = given.slice(0, given.findLastIndex((millis) => millis > 0) + 1)
        .map((millis) => Math.max(0, millis));
      if (thresholds.length === 0 || thresholds.length > MAX_THRESHOLDS) {
        return review.error(["rtt_thresholds"], `rtt_thresholds needs from 1 to ${MAX_THRESHOLDS} durations`);
      }
      const used = thresholds.filter((millis) => millis > 0);
      if (used.some((millis, at) => millis < used[at - 1])) {
        return review.error(["rtt_thresholds"], "rtt_thresholds must be in ascending order");
      }
      return { mode, rtt_thresholds: thresholds };
    },
  });
  return setting({
    type,
    default: compressionOf(usualMode),
    unset: `\`${usualMode}\``,
    reloads: true,
    about: "How the link is compressed.",
  });
}
