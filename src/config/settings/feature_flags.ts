import { block } from "../table/block.ts";
import { internal, setting } from "../table/declarations.ts";
import { boolean } from "../table/value_types.ts";

const flagsBlock = block({
  js_ack_fc_v2: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Offers ack and flow-control subjects that name the domain and the account.",
  }),
  js_raft_delete_range: internal({ type: boolean, about: "How its Raft log carries deletions." }),
}, { toleratesUnknown: true, finish: (values) => values });

export const featureFlagSettings = {
  feature_flags: setting({
    type: flagsBlock,
    alwaysPresent: true,
    reloads: false,
    about: "Features that nats-server has on trial. An unknown one draws a warning.",
  }),
};
