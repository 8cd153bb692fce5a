// The rest of nats-server's top-level keys. A feature that arrives takes its keys to a file of its own.

import { block } from "../table/block.ts";
import { internal, refused } from "../table/declarations.ts";
import { count } from "../table/number_types.ts";
import { boolean } from "../table/value_types.ts";

const anyNumber = count({ zero: "value", negative: "value" });

/** It yields nothing, so each flag draws its own warning or refusal and the block draws none. */
const featureFlags = block({
  js_ack_fc_v2: refused({ unless: [false] }),
  js_raft_delete_range: internal({ type: boolean, about: "How its Raft log carries deletions." }),
}, { finish: () => undefined });

export const internalSettings = {
  disable_sublist_cache: internal({
    aliases: ["no_sublist_cache"],
    type: boolean,
    about: "The cache of subject matches.",
  }),
  feature_flags: internal({ type: featureFlags, about: "Features that nats-server has on trial." }),
  prof_port: internal({ type: anyNumber, about: "Go's profiler." }),
  prof_block_rate: internal({ type: anyNumber, about: "Go's profiler." }),
};

export const refusedSettings = {
  mqtt: refused({ unless: [{}] }),

  syslog: refused({ unless: [false] }),
  remote_syslog: refused({ unless: [""] }),
};
