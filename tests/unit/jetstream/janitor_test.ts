import assert from "node:assert/strict";
import { test } from "node:test";
import { Janitor } from "../../../src/jetstream/stream/janitor.ts";
import { STREAM_CONFIG } from "../../../src/jetstream/wire/stream_config.ts";
import { ManualClock } from "../core/manual_clock.ts";
import { SECOND } from "./requests.ts";

test("an oldest message that cannot be read is tried again, and does not fail the batch in hand", () => {
  const clock = new ManualClock();
  const complaints = [];
  const stream = {
    config: { ...STREAM_CONFIG.zero, max_age: SECOND },
    store: {
      get firstTimeNanos() {
        throw new Error("EMFILE");
      },
    },
    complain: (task, { message }) => complaints.push(`${task}: ${message}`),
  };
  new Janitor(stream, {}, clock).schedule();
  assert.deepEqual([complaints, clock.timerCount], [["remove messages: EMFILE"], 1]);
});
