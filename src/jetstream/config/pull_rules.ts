import { formatDuration } from "../../base/duration.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { badPull, type PullRequest } from "../wire/pull_request.ts";
import { Status } from "../wire/status.ts";
import { exceeds } from "./limits.ts";

const MAX_PRIORITY = 9;

/** Why a pull consumer's configuration rules the request out, if it does. */
export function pullRefusal(request: PullRequest, config: ConsumerConfig): Status | undefined {
  if (exceeds(request.batch, config.max_batch)) return exceeded("Batch", config.max_batch);
  if (exceeds(request.expires, config.max_expires)) {
    return exceeded("Expires", formatDuration(config.max_expires));
  }
  if (exceeds(request.max_bytes, config.max_bytes)) return exceeded("MaxBytes", config.max_bytes);

  const policy = config.priority_policy;
  if ((request.min_pending !== 0 || request.min_ack_pending !== 0) && policy !== "overflow") {
    return badPull("Not a Overflow Priority consumer");
  }
  if (request.id !== "" && policy !== "pinned_client") {
    return badPull("Not a Pinned Client Priority consumer");
  }
  if (request.priority < 0 || request.priority > MAX_PRIORITY) {
    return badPull(`Priority must be between 0 and ${MAX_PRIORITY}`);
  }
  if (policy === "none" || request.group === undefined) return undefined;
  if (request.group === "") return badPull("Priority Group missing");
  return config.priority_groups.includes(request.group) ? undefined : badPull("Invalid Priority Group");
}

function exceeded(what: string, limit: number | string): Status {
  return new Status(409, `Exceeded MaxRequest${what} of ${limit}`);
}
