import assert from "node:assert/strict";
import { test } from "node:test";
import { createUser } from "@nats-io/jwt";
import { parseLinkUrl, showLinkUrl } from "../../../src/base/link_url.ts";
import { checkReload } from "../../../src/server/reload_rules.ts";
import { configure, refusal } from "./support.ts";

const options = (text, surroundings?) => configure(text, surroundings).options;
const remote = (settings) => `leafnodes { remotes: [{ url: "nats://hub"\n${settings} }] }`;
const TLS = "cert_file: c, key_file: k";

test("a link's URL keeps its parts, and is shown without its login", () => {
  const parse = (text) => parseLinkUrl(text, () => 7);
  const url = parse(" WS://u%3A:p@ss:w@[::1]:80/a/b?q ");
  assert.deepEqual(url, {
    scheme: "ws",
    host: "::1",
    port: 80,
    user: "u:",
    password: "p@ss:w",
    path: "/a/b",
  });
  assert.equal(showLinkUrl(url), "ws://[::1]:80/a/b");
  assert.deepEqual(["host:1", "tls://token@host"].map(parse).map(showLinkUrl), [
    "nats://host:1",
    "tls://host:7",
  ]);
  for (
    const text of ["", "nats://", "nats://h:0", "nats://h:65536", "nats://h:x", "nats://%@h", "ws://h/a\r\nb"]
  ) {
    assert.equal(parse(text), undefined, text);
  }
});

test("a block that asks for nothing is undefined", () => {
  const { options, warnings } = configure("cluster {}, gateway {}, leaf { remotes: [] }, ws {}");
  const { cluster, gateway, leafnodes, websocket } = options;
  assert.deepEqual([cluster, gateway, leafnodes, websocket, warnings], [...Array(4).fill(undefined), []]);
});

test("a cluster has its name without routes, and takes the gateway's", () => {
  const { cluster, cluster_name } = options("cluster { name: edge }");
  assert.deepEqual([cluster, cluster_name], [undefined, "edge"]);
  assert.equal(options("cluster { port: 1 }, gateway { name: west, port: 2 }").cluster.name, "west");
});

test("the defaults of links are those of nats-server", () => {
  const { cluster, leafnodes } = options(`cluster { port: -1, tls { ${TLS}, timeout: 4 } }\n${remote("")}`);
  assert.deepEqual(
    [cluster.port, cluster.pool_size, cluster.compression.mode, cluster.write_timeout, cluster.tls.verify],
    [0, 3, "accept", "retry", true],
  );
  assert.equal(cluster.authorization.timeout, 5000);
  const [{ urls, account, compression }] = leafnodes.remotes;
  assert.deepEqual([leafnodes.port, leafnodes.reconnect, urls[0].port, account], [
    undefined,
    1000,
    7422,
    "$G",
  ]);
  assert.deepEqual(compression, { mode: "s2_auto", rtt_thresholds: [10, 50, 100] });
  assert.equal(options("cluster { port: 1, pool_size: -1 }").cluster.pool_size, 0);
});

test("compression has one spelling for each mode", () => {
  const of = (value) => options(`cluster { port: 1, compression: ${value} }`).cluster.compression;
  assert.deepEqual(
    ["true", "enabled", "false", "Disabled", "BEST", "{ mode: better }", "{}"].map((each) => of(each).mode),
    ["s2_fast", "s2_fast", "off", "off", "s2_best", "s2_better", "accept"],
  );
  assert.deepEqual(of('{ mode: auto, rtts: ["0s", "5ms", "0s", "1s", "0s"] }').rtt_thresholds, [
    0,
    5,
    0,
    1000,
  ]);
  assert.equal(options(remote("compression: on")).leafnodes.remotes[0].compression.mode, "s2_auto");
});

test("a credentials path is expanded, and a seed is kept", () => {
  const seed = new TextDecoder().decode(createUser().getSeed());
  const env = { HOME: "/home/a", SITE: "b" };
  assert.equal(
    options(remote('creds: "~/${SITE}.$SITE"'), { env }).leafnodes.remotes[0].credentials,
    "/home/a/b.b",
  );
  assert.equal(options(remote(`seed: ${seed}`)).leafnodes.remotes[0].nkey, seed);
  assert.match(refusal(() => options(remote(`seed: ${seed}, creds: a`))), /both credentials and an nkey/);
});

test("mistakes in links are named, and no secret is", () => {
  const ws = (settings) => `websocket { port: 1, no_tls: true, ${settings} }`;
  const mistakes = {
    'cluster { port: 1, routes: ["nats://u:secret@h:x"] }': /routes\[0\] must be a URL/,
    'cluster { name: "a b" }': /cannot contain spaces/,
    "cluster { port: 1, pool_size: -1, accounts: [A] }": /pool_size cannot be negative/,
    "cluster { port: 1, accounts: [A, A] }": /"A" more than once/,
    "cluster { port: 1, authorization { token: secret } }": /unknown field "token"/,
    "cluster { port: 1, authorization { password: secret } }": /a password needs a user/,
    "cluster { port: 1, permissions { allow_responses: true } }": /unknown field/,
    "cluster { port: 1, compression: zip }": /must be on, off/,
    'cluster { port: 1, compression { mode: auto, rtts: ["2s", "1s"] } }': /ascending/,
    'cluster { port: 1, compression { mode: auto, rtts: ["0s"] } }': /from 1 to 4/,
    "cluster { port: 1, tls { ca_file: a } }": /needs cert_file/,
    [`cluster { port: 1, tls { ${TLS}, ocsp_peer: true } }`]: /ocsp_peer cannot be honoured/,
    [`tls { ${TLS}, verify_cert_and_check_known_urls: true }`]: /cannot be honoured/,
    "cluster { name: a }, gateway { name: b, port: 1 }": /must be the same/,
    "gateway { port: 1 }": /has no name/,
    "gateway { name: a }": /has no port/,
    "gateway { name: a, port: 1, gateways: [{ name: b }] }": /"b" has no URL/,
    [remote("account: A")]: /"A" in leafnodes is not one of accounts/,
    [remote("js_cluster_migrate: 7")]: /must be true or false/,
    [remote("nkey: secret")]: /not a valid seed/,
    [remote('urls: ["ws://a", "nats://u:secret@b"]')]: /cannot mix/,
    [remote('deny_imports: "a..b"')]: /not a valid subject/,
    [remote('proxy { url: "socks5://u:secret@p" }')]: /must begin with http/,
    [remote('proxy { url: "http://p", password: secret }')]: /both username and password/,
    'leaf { remotes: [{ url: "nats://u:secret@a" }, { url: "nats://u:secret@a" }] }': /duplicate remote/,
    'leaf { port: 1, min_version: "2.7.9" }': /at least 2.8.0/,
    "leaf { port: 1, authorization { user: a, users: [{ user: b }] } }": /cannot have both/,
    "leaf { port: 1, authorization { users: [{ user: b }, { user: b }] } }": /more than once/,
    "websocket { port: 1 }": /needs a tls block/,
    [ws("origins: example.com")]: /begins with http/,
    [ws("headers { Sec-WebSocket-Key: a }")]: /sets itself/,
    [ws('headers { A: "secret\\r\\nB: c" }')]: /control character/,
    [ws("jwt_cookie: a")]: /needs an operator/,
    [ws("no_auth_user: a")]: /not one of the users/,
    [`${ws("authorization { token: secret }")}, authorization { users: [{ user: a }] }`]: /beside a list/,
    'lame_duck_duration: "29s"': /at least 30 seconds/,
    'lame_duck_grace_period: "2m"': /must be shorter/,
    "default_js_domain { A: hub }": /not one of accounts/,
    'default_js_domain { "$SYS": hub }': /is the system account/,
    'default_js_domain { "$G": "a.b" }': /not a valid domain/,
  };
  for (const [text, expected] of Object.entries(mistakes)) {
    const message = refusal(() => configure(text));
    assert.match(message, expected, text);
    assert.doesNotMatch(message, /secret/, text);
  }
});

test("a setting of links that would do nothing draws a warning", () => {
  const idle = [
    "cluster { pool_size: 2 }",
    `leaf { tls { ${TLS} } }`,
    "websocket { no_tls: true }",
    remote('proxy { url: "http://p" }'),
    `cluster { port: 1, tls { ${TLS}, handshake_first: true } }`,
    'cluster { port: 1, compression { mode: fast, rtts: ["1s"] } }',
    'leaf { compression: off, remotes: [{ url: "nats://hub" }] }',
    `leaf { port: 1, authorization { user: a, nkey: ${createUser().getPublicKey()} } }`,
    "accounts: [A], leaf { port: 1, authorization { account: A, users: [{ user: a }] } }",
    "accounts { A { users: [{ user: a }] } }, leaf { port: 1, authorization { account: A } }",
  ];
  for (const text of idle) assert.match(configure(text).warnings.join(), /has no effect/, text);
});

test("a reload may change routes, remotes and certificates, but no port and no gateway", () => {
  const gateway = (entry) => `gateway { name: a, port: 1, gateways: [{ name: b, ${entry} }] }`;
  const reload = ([old, fresh]) => checkReload(options(old), options(fresh));
  const allowed = [
    ["cluster { port: 1 }", 'cluster { port: 1, routes: ["nats://a:1"] }', "cluster.routes"],
    ["cluster { port: 1 }", "cluster { port: 1, pool_size: 5 }", "cluster.pool_size"],
    ["", remote(""), "leafnodes"],
    [remote(""), remote("disabled: true"), "leafnodes.remotes"],
    [gateway("url: h"), gateway(`url: h, tls { ${TLS} }`), "gateway.gateways"],
  ];
  for (const each of allowed) assert.deepEqual(reload(each), [each[2]]);
  const refused = [
    ["", "cluster { port: 1 }", "cluster.port"],
    [
      "jetstream { enabled: false, domain: a }",
      "jetstream { enabled: false, domain: b }",
      "jetstream.domain",
    ],
    ["", "jetstream { domain: a }", "jetstream.domain"],
    ["jetstream { enabled: false, extension_hint: no_extend }", "", "jetstream.extension_hint"],
    ["cluster { port: 1 }", "cluster { port: 2 }", "cluster.port"],
    ["leaf { port: 1 }", "", "leafnodes.port"],
    ["leaf { port: 1 }", "leaf { port: 1, authorization { user: a } }", "leafnodes.authorization"],
    [gateway("url: h"), gateway("url: i"), "gateway.gateways"],
  ];
  for (const each of refused) {
    assert.throws(() => reload(each), { message: `config reload not supported for ${each[2]}` });
  }
});
