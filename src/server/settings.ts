// The options, as each part of the server wants them.

import type { ProxyRules } from "../auth/trusted_proxies.ts";
import { millisToNanos } from "../base/time.ts";
import type { Options } from "../config/options.ts";
import type { ClientSettings } from "../core/client_context.ts";

export function clientSettings(options: Options): ClientSettings {
  return {
    maxControlLineBytes: options.max_control_line,
    maxPayloadBytes: options.max_payload,
    maxPendingBytes: options.max_pending,
    writeDeadlineMillis: options.write_deadline,
    retriesSlowWrites: options.write_timeout === "retry",
    maxSubscriptions: options.max_subscriptions,
    maxSubscriptionTokens: options.max_sub_tokens,
    pingIntervalMillis: options.ping_interval,
    maxPingsOut: options.ping_max,
    supportsHeaders: !options.no_header_support,
    stallsFastPublishers: !options.no_fast_producer_stall,
    tracesHeadersOnly: options.trace_headers,
    maxTracedBytes: options.max_traced_msg_len,
  };
}

export function proxyRules({ proxies, authorization }: Options): ProxyRules {
  return { trustedKeys: proxies.trusted.map(({ key }) => key), isRequired: authorization.proxy_required };
}

/** The settings that `/varz` shows. It is a list of what to show, so that no secret can slip in. */
export function reportedSettings(options: Options): Record<string, unknown> {
  const finite = (limit: number) => Number.isFinite(limit) ? limit : undefined;
  return {
    max_connections: finite(options.max_connections),
    max_subscriptions: finite(options.max_subscriptions),
    ping_interval: millisToNanos(options.ping_interval),
    ping_max: finite(options.ping_max),
    http_base_path: options.http_base_path ?? "",
    auth_timeout: options.authorization.timeout / 1000,
    max_control_line: options.max_control_line,
    max_payload: options.max_payload,
    max_pending: finite(options.max_pending),
    write_deadline: millisToNanos(options.write_deadline),
    write_timeout: options.write_timeout === "default" ? undefined : options.write_timeout,
    config_digest: options.config_digest ?? "",
    tags: options.server_tags.length > 0 ? options.server_tags : undefined,
    metadata: options.server_metadata.size > 0 ? options.server_metadata : undefined,
  };
}
