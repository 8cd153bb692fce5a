// The top-level keys that only tune nats-server's insides.

import { internal } from "../table/declarations.ts";
import { count } from "../table/number_types.ts";
import { boolean } from "../table/value_types.ts";

const anyNumber = count({ zero: "value", negative: "value" });

export const internalSettings = {
  disable_sublist_cache: internal({
    aliases: ["no_sublist_cache"],
    type: boolean,
    about: "The cache of subject matches.",
  }),
  prof_port: internal({ type: anyNumber, about: "Go's profiler." }),
  prof_block_rate: internal({ type: anyNumber, about: "Go's profiler." }),
};
