import { posix } from "node:path";
import { host, listenAddress, port } from "../table/address_types.ts";
import type { Review } from "../table/block.ts";
import { setting, shorthand, type Values } from "../table/declarations.ts";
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
  https_port: setting({
    type: port,
    unset: "off",
    reloads: false,
    about: "The port for monitoring over HTTPS, with the certificates of `tls`. It replaces `http_port`.",
  }),
  https: shorthand({
    type: listenAddress("http_host", "https_port"),
    about: "Sets `http_host` and `https_port` together.",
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

export function checkMonitoring(
  { http_port, https_port, tls }: Values<typeof monitoringSettings> & { readonly tls: unknown },
  review: Review<"https_port">,
): void {
  if (https_port === undefined) return;
  if (http_port !== undefined) review.error(["https_port"], "give http_port or https_port, not both");
  else if (tls === undefined) review.error(["https_port"], "https_port needs the certificate of a tls block");
}
