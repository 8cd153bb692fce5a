import type { Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";

const MIN_DURATION_MILLIS = 30_000;

export const lameDuckSettings = {
  lame_duck_duration: setting({
    type: duration({ zero: "error", negative: "error" }, "refused"),
    default: 120_000,
    reloads: false,
    about: "How long a lame duck may take to close its clients, grace period included. At least 30 seconds.",
  }),
  lame_duck_grace_period: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: 10_000,
    reloads: false,
    about: "How long a lame duck waits before it closes the first client.",
  }),
};

type LameDuck = Values<typeof lameDuckSettings>;

export function checkLameDuck(values: LameDuck, review: Review<keyof LameDuck>): void {
  if (values.lame_duck_duration < MIN_DURATION_MILLIS) {
    review.error(["lame_duck_duration"], "lame_duck_duration must be at least 30 seconds");
  } else if (values.lame_duck_grace_period >= values.lame_duck_duration) {
    review.error(
      ["lame_duck_grace_period", "lame_duck_duration"],
      "lame_duck_grace_period must be shorter than lame_duck_duration",
    );
  }
}
