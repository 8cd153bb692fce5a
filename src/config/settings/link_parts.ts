// What the blocks for routes, gateways, leaf nodes, WebSocket and MQTT have in common.

import { isDeepStrictEqual } from "node:util";
import { type LinkUrl, parseLinkUrl, showLinkUrl } from "../../base/link_url.ts";
import { host, listenAddress, port } from "../table/address_types.ts";
import type { Review } from "../table/block.ts";
import { setting, shorthand, type ValueType } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, oneOf, oneOrMore, refine, text } from "../table/value_types.ts";
import { secretOrHash } from "./credentials.ts";
import type { TlsOptions } from "./tls.ts";

/** `who` is the plural of what connects. */
export function listenSettings(who: string) {
  return {
    host: setting({
      aliases: ["net"],
      type: host,
      default: "0.0.0.0",
      reloads: false,
      about: `The address on which ${who} connect.`,
    }),
    port: setting({
      type: port,
      unset: "none",
      reloads: false,
      about: `The port on which ${who} connect. -1 picks a free one.`,
    }),
    listen: shorthand({ type: listenAddress("host", "port"), about: "Sets `host` and `port` together." }),
  };
}

export function writeSettings(reloads: boolean) {
  return {
    write_deadline: setting({
      type: duration(ZERO_IS_DEFAULT, "discouraged"),
      unset: "the server's",
      reloads,
      about: "How long a write to a link may stay blocked.",
    }),
    write_timeout: setting({
      type: refine(oneOf("default", "close", "retry"), (word) => word === "default" ? undefined : word),
      default: "retry",
      reloads,
      about: "What follows a missed `write_deadline`. `retry` keeps a link that took some of the bytes.",
    }),
  };
}

export function retrySettings(reloads: boolean) {
  return {
    connect_retries: setting({
      type: count({ zero: "default", negative: "default" }),
      default: 0,
      reloads,
      about: "How often a server that was learnt by gossip is dialled again. A listed one always is.",
    }),
    connect_backoff: setting({
      type: boolean,
      default: false,
      reloads,
      about: "Doubles the pause between attempts, from 1 second up to 30.",
    }),
  };
}

export function loginSettings(reloads: boolean) {
  return {
    user: setting({ aliases: ["username"], type: text, reloads, about: "The user that a peer must name." }),
    password: setting({
      aliases: ["pass"],
      type: secretOrHash,
      reloads,
      about: "That user's password, or its bcrypt hash.",
    }),
    timeout: setting({
      type: duration(ZERO_IS_DEFAULT, "allowed"),
      unset: "2 seconds; with TLS, a second more than `tls.timeout`",
      reloads,
      about: "How long a peer has to authenticate.",
    }),
  };
}

export function checkLogin(
  { user, password }: { readonly user?: string; readonly password?: string },
  review: Review<"password">,
): void {
  if (user !== undefined || password === undefined) return;
  review.error(["password"], "a password needs a user: by itself it would protect nothing");
}

/** Between servers, `verify_and_map` looks for the one user of `authorization` in a peer's certificate. */
export function checkPeerMapping(
  tls: TlsOptions | undefined,
  user: string | undefined,
  review: Review<"tls">,
): void {
  if (!tls?.verify_and_map || user !== undefined) return;
  const outcome = tls.verify_cert_and_check_known_urls ? "has no effect" : "admits nobody";
  review.warn(["tls"], `verify_and_map ${outcome} without authorization.user`);
}

export const clusterName: ValueType<string, string> = refine(
  text,
  (name, reject) => /[\s\p{Cc}]/u.test(name) ? reject("cannot contain spaces or control characters") : name,
);

/** The text is never repeated in a message, since it may hold a password. */
export function linkUrl(defaultPort: (scheme: string) => number): ValueType<LinkUrl, string> {
  return refine(
    text,
    (written, reject) =>
      parseLinkUrl(written, defaultPort) ?? reject("must be a URL such as nats://user:password@host:port"),
    "URL",
  );
}

export function linkUrls(defaultPort: number): ValueType<readonly LinkUrl[], string | readonly string[]> {
  const urls = oneOrMore(linkUrl(() => defaultPort));
  return {
    label: urls.label,
    read(node, name, findings) {
      const distinct: LinkUrl[] = [];
      for (const url of urls.read(node, name, findings) ?? []) {
        if (!distinct.some((other) => isDeepStrictEqual(url, other))) distinct.push(url);
        else findings.warn(node.place, `${name} has ${showLinkUrl(url)} more than once`);
      }
      return distinct;
    },
  };
}

/** Warns of the first of these settings that was written, where no port was. */
export function warnOfNoPort<Name extends string>(
  blockName: string,
  names: readonly Name[],
  review: Review<Name>,
): void {
  const idle = names.find((name) => review.given(name));
  if (idle) review.warn([idle], `${blockName}.${idle} has no effect, since ${blockName} has no port`);
}
