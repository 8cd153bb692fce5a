import { posix } from "node:path";
import { host, listenAddress, port } from "../table/address_types.ts";
import { setting, shorthand } from "../table/declarations.ts";
import { count, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { refine, text } from "../table/value_types.ts";

export const monitoringSettings = {
  http_port: setting({
    aliases: ["monitor_port"],
    type: port,
    unset: "off",
    reloads: false,
    about: "The port for monitoring over HTTP. -1 picks a free one.",
  }),
  http_host: setting({
    type: host,
    unset: "`host`",
    reloads: false,
    about: "The address for monitoring. nats-server lacks this key, and takes only `http`.",
  }),
  http: shorthand({
    type: listenAddress("http_host", "http_port"),
    about: "Sets `http_host` and `http_port` together.",
  }),
  http_base_path: setting({
    type: refine(text, (path) => posix.resolve("/", path)),
    default: "/",
    reloads: false,
    about: "A prefix for every monitoring path.",
  }),
  max_closed_clients: setting({
    type: count(ZERO_IS_DEFAULT),
    default: 10_000,
    reloads: false,
    about: "How many closed connections `/connz` remembers.",
  }),
};
