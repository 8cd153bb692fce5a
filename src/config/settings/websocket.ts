import { parseLinkUrl } from "../../base/link_url.ts";
import type { Origin } from "../../transport/websocket/visit.ts";
import { quote } from "../errors.ts";
import { advertisedAddress } from "../table/address_types.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, mapOf, oneOrMore, refine, text, textOrEmpty } from "../table/value_types.ts";
import { listenSettings, warnOfNoPort } from "./link_parts.ts";
import { portLoginSettings } from "./port_login.ts";
import { tlsBlock } from "./tls.ts";

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const RESERVED_HEADER = /^(host|content-length|connection|upgrade|nats-no-masking|sec-websocket-.*)$/i;

const origin = refine(text, (written, reject): Origin | undefined => {
  const url = parseLinkUrl(written, (scheme) => scheme === "https" ? 443 : 80);
  if (!url || !/^https?$/.test(url.scheme)) {
    return reject("must be a URL that begins with http:// or https://");
  }
  return { scheme: url.scheme, host: url.host.toLowerCase(), port: url.port };
}, "URL");

const headers = refine(mapOf(textOrEmpty), (values, reject) => {
  for (const [name, value] of values) {
    if (!HEADER_NAME.test(name)) return reject(`has ${quote(name)}, which is not the name of a header`);
    if (RESERVED_HEADER.test(name)) return reject(`has ${quote(name)}, which the handshake sets itself`);
    if (/(?!\t)\p{Cc}/u.test(value)) return reject(`has a control character in ${quote(name)}`);
  }
  return values;
});

const cookie = (what: string) =>
  setting({ type: text, reloads: false, about: `The cookie that holds the ${what}, if CONNECT has none.` });

const webSocketTable = {
  ...listenSettings("WebSocket clients"),
  advertise: setting({
    type: advertisedAddress,
    unset: "`host` and `port`",
    reloads: false,
    about: "The address that WebSocket clients are told.",
  }),
  tls: setting({ type: tlsBlock("websocket"), reloads: true, about: "Needed unless `no_tls` is set." }),
  no_tls: setting({ type: boolean, default: false, reloads: false, about: "Serves `ws://`, without TLS." }),
  same_origin: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Refuses a page whose origin is not the host that it connects to.",
  }),
  allowed_origins: setting({
    aliases: ["allowed_origin", "allow_origins", "allow_origin", "origins", "origin"],
    type: oneOrMore(origin),
    default: [],
    unset: "all",
    reloads: false,
    about: "The only origins whose pages may connect.",
  }),
  compression: setting({
    aliases: ["compress"],
    type: boolean,
    default: false,
    reloads: false,
    about: "Grants `permessage-deflate` to a client that asks for it.",
  }),
  handshake_timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "allowed"),
    unset: "10 seconds",
    reloads: false,
    about: "How long TLS and the upgrade may take together.",
  }),
  ...portLoginSettings("WebSocket clients", "The token that they must give, or its bcrypt hash."),
  jwt_cookie: cookie("JWT"),
  user_cookie: cookie("user"),
  pass_cookie: cookie("password"),
  token_cookie: cookie("token"),
  headers: setting({
    type: headers,
    default: new Map(),
    reloads: false,
    about: "Extra headers for the answer to the upgrade.",
  }),
  ping_interval: setting({
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    unset: "the server's",
    reloads: false,
    about: "How often the server pings a WebSocket client.",
  }),
};

type WebSocketKey = keyof typeof webSocketTable;

function finishWebSocket(values: Values<typeof webSocketTable>, review: Review<WebSocketKey>) {
  const { port, tls, no_tls } = values;
  if (port === undefined) {
    warnOfNoPort("websocket", Object.keys(webSocketTable) as WebSocketKey[], review);
    return undefined;
  }
  if (!tls && !no_tls) review.error(["tls"], "websocket needs a tls block, or no_tls: true");
  if (tls && no_tls) review.warn(["no_tls"], "websocket.no_tls has no effect beside a tls block");
  return { ...values, port };
}

export type WebSocketOptions = Readonly<NonNullable<ReturnType<typeof finishWebSocket>>>;

export const webSocketSettings = {
  websocket: setting({
    aliases: ["ws"],
    type: block(webSocketTable, { finish: finishWebSocket }),
    unset: "off",
    reloads: true,
    about: "A port for clients and leaf nodes that speak WebSocket.",
  }),
};
