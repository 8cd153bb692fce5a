import { join } from "node:path";
import { isWebSocketUrl, type LinkUrl } from "../../base/link_url.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, refine, text } from "../table/value_types.ts";
import { compressionSetting } from "./compression.ts";
import { userSeed } from "./credentials.ts";
import { linkUrl, linkUrls } from "./link_parts.ts";
import { subjectList } from "./permissions.ts";
import { tlsBlock } from "./tls.ts";

const USUAL_PORT = 7422;

export const patience = duration({ zero: "default", negative: "default" }, "discouraged");

const migrateBlock = block({
  enabled: setting({ type: boolean, default: true, reloads: true, about: "nats-server lacks this key." }),
  leader_migrate_delay: setting({
    type: patience,
    unset: "`leafnodes.reconnect`",
    reloads: true,
    about: "How long the link may be down first.",
  }),
}, {
  abbreviation: refine(boolean, (enabled) => ({ enabled })),
  finish: (values) => values.enabled ? values : undefined,
});

export interface HttpProxyOptions {
  /** Its scheme is `http` or `https`. */
  readonly url: LinkUrl;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** Undefined selects the remote's `dial_timeout`. */
  readonly timeout: number | undefined;
}

const proxyBlock = block({
  url: setting({
    type: refine(
      linkUrl((scheme) => scheme === "https" ? 443 : 80),
      (url, reject) => /^https?$/.test(url.scheme) ? url : reject("must begin with http:// or https://"),
    ),
    reloads: true,
    about: "The proxy's address.",
  }),
  username: setting({ type: text, reloads: true, about: "The user for the proxy." }),
  password: setting({ type: text, reloads: true, about: "That user's password." }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    unset: "`dial_timeout`",
    reloads: true,
    about: "How long the proxy may take to open a tunnel.",
  }),
}, {
  finish(
    { url, username = url?.user, password = url?.password, timeout },
    review,
  ): HttpProxyOptions | undefined {
    if ((username === undefined) !== (password === undefined)) {
      return review.error(["username", "password"], "a proxy needs both username and password, or neither");
    }
    return url && { url, username, password, timeout };
  },
});

function flag<const Alias extends string = never>(about: string, ...aliases: Alias[]) {
  return setting({ aliases, type: boolean, default: false, reloads: true, about });
}

const remoteTable = {
  urls: setting({
    aliases: ["url"],
    type: linkUrls(USUAL_PORT),
    default: [],
    reloads: true,
    about: "The hub's servers, as `nats://`, `tls://`, `ws://` or `wss://`. One is linked at a time.",
  }),
  account: setting({
    aliases: ["local"],
    type: text,
    default: GLOBAL_ACCOUNT,
    reloads: true,
    about: "The account on this server that the link joins.",
  }),
  credentials: setting({
    aliases: ["creds"],
    type: text,
    reloads: true,
    about: "A file with a user's JWT and seed. `~` and `$NAME` in its path are expanded.",
  }),
  nkey: setting({
    aliases: ["seed"],
    type: userSeed,
    reloads: true,
    about: "The seed of the user to connect as.",
  }),
  tls: setting({
    type: tlsBlock("remote"),
    unset: "if the URL or the hub asks for it",
    reloads: true,
    about: "TLS for this link.",
  }),
  deny_imports: setting({
    aliases: ["deny_import"],
    type: subjectList(false),
    default: [],
    reloads: true,
    about: "Subjects that are not taken from the hub.",
  }),
  deny_exports: setting({
    aliases: ["deny_export"],
    type: subjectList(false),
    default: [],
    reloads: true,
    about: "Subjects that are not sent to the hub.",
  }),
  compression: compressionSetting("s2_auto", "s2_auto"),
  hub: flag("This server is the hub, although it dials."),
  disabled: flag("Leaves the link down."),
  no_randomize: flag("Tries `urls` in the order given.", "dont_randomize"),
  ignore_discovered_servers: flag("Dials only `urls`, and not the servers that the hub tells of."),
  isolate_leafnode_interest: flag(
    "Keeps the interest of this server's other leaves off the link.",
    "isolate",
  ),
  request_isolation: flag("Asks the hub to keep the interest of its other leaves off the link."),
  ws_compression: flag(
    "Asks for `permessage-deflate` over WebSocket.",
    "ws_compress",
    "websocket_compress",
    "websocket_compression",
  ),
  ws_no_masking: flag("Asks to send WebSocket frames unmasked.", "websocket_no_masking"),
  proxy: setting({ type: proxyBlock, reloads: true, about: "An HTTP proxy, for WebSocket URLs." }),
  dial_timeout: setting({
    type: patience,
    unset: "`leafnodes.dial_timeout`",
    reloads: true,
    about: "How long connecting may take.",
  }),
  first_info_timeout: setting({
    type: patience,
    default: 1000,
    reloads: true,
    about: "How long the hub may take to say INFO.",
  }),
  jetstream_cluster_migrate: setting({
    aliases: ["js_cluster_migrate"],
    type: migrateBlock,
    reloads: true,
    about: "While this link is down, the account's streams are led by servers whose link is up.",
  }),
};

export type RemoteLeafOptions = Values<typeof remoteTable>;

function finishRemote(values: RemoteLeafOptions, review: Review<keyof RemoteLeafOptions>): RemoteLeafOptions {
  const { urls, credentials, nkey, proxy } = values;
  const usesWebSocket = urls.some(isWebSocketUrl);
  if (urls.length === 0) review.error(["urls"], "each entry of remotes needs a url");
  if (usesWebSocket && !urls.every(isWebSocketUrl)) {
    review.error(["urls"], "a remote cannot mix WebSocket URLs with others");
  }
  if (credentials !== undefined && nkey !== undefined) {
    review.error(["nkey"], "a remote cannot have both credentials and an nkey");
  }
  if (proxy && !usesWebSocket) review.warn(["proxy"], "proxy has no effect: it is for ws:// and wss:// URLs");
  return usesWebSocket ? values : { ...values, proxy: undefined };
}

export const remoteBlock = block(remoteTable, { finish: finishRemote });

/** What makes a remote the same one after a reload. It holds secrets. */
export function remoteIdentity({ urls, account, credentials, nkey }: RemoteLeafOptions): string {
  return JSON.stringify([urls, account, credentials, nkey]);
}

export function expandPath(path: string, environment: (name: string) => string | undefined): string {
  const expanded = path.replace(
    /\$(?:\{(\w+)\}|(\w+))/g,
    (_, braced, bare) => environment(braced ?? bare) ?? "",
  );
  return expanded.startsWith("~") ? join(environment("HOME") ?? "~", expanded.slice(1)) : expanded;
}
