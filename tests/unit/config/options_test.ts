import assert from "node:assert/strict";
import { test } from "node:test";
import { optionsFromObject } from "../../../src/config/options.ts";
import { configure, refusal } from "./support.ts";

const HASH = `$2a$11$${"x".repeat(53)}`;
const options = (text) => configure(text).options;
const problem = (text) => refusal(() => configure(text));

function assertResolves(cases, pick = (all) => all) {
  for (const [text, expected] of cases) {
    const actual = pick(options(text));
    assert.deepEqual(
      Object.fromEntries(Object.keys(expected).map((name) => [name, actual[name]])),
      expected,
      text,
    );
  }
}

test("the defaults are nats-server's", () => {
  assertResolves([["", {
    host: "0.0.0.0",
    port: 4222,
    http_port: undefined,
    max_connections: 65536,
    max_subscriptions: Infinity,
    max_control_line: 4096,
    max_payload: 1048576,
    max_pending: 67108864,
    max_closed_clients: 10000,
    ping_interval: 120_000,
    ping_max: 2,
    write_deadline: 10_000,
    logtime: true,
    jetstream: undefined,
  }]]);
  const { user, token, users, timeout } = configure("").options.authorization;
  assert.deepEqual([user, token, users, timeout], [undefined, undefined, [], 2000]);
});

test("addresses", () => {
  assertResolves([
    ["listen: 10.0.0.1:5", { host: "10.0.0.1", port: 5, http_host: "10.0.0.1" }],
    ['listen: "[::1]:-1"', { host: "::1", port: 0 }],
    ["net: '::'; listen: 5", { host: "::", port: 5 }],
    ["listen: a:5; port: 6", { host: "a", port: 6 }],
    ["port: 6; listen: ':5'", { host: "0.0.0.0", port: 5 }],
    ["http: localhost:8222", { http_host: "localhost", http_port: 8222 }],
    ["client_advertise: a.example", { client_advertise: { host: "a.example", port: undefined } }],
    ["client_advertise: '[::1]:7'", { client_advertise: { host: "::1", port: 7 } }],
    ["client_advertise: a:-1", { client_advertise: { host: "a", port: undefined } }],
    ["http_base_path: a//b/", { http_base_path: "/a/b" }],
  ]);
});

test("0 and -1 mean what they do to nats-server", () => {
  assertResolves([
    ["port: 0; http_port: 0", { port: 4222, http_port: undefined }],
    ["port: -1; monitor_port: -1", { port: 0, http_port: 0 }],
    ["max_conn: 0", { max_connections: 0 }],
    ["max_conn: -1", { max_connections: 0 }],
    ["max_subs: 0; max_traced_msg_len: -1", { max_subscriptions: Infinity, max_traced_msg_len: Infinity }],
    ["max_payload: 0; ping_max: 0; write_deadline: '0s'", {
      max_payload: 1048576,
      ping_max: 2,
      write_deadline: 10_000,
    }],
    ["max_payload: -1; max_pending: 2MB", { max_payload: 2097152 }],
  ]);
});

test("durations, tags, metadata and tracing", () => {
  assertResolves([
    ["ping_interval: 1m30s; write_deadline: 3", { ping_interval: 90_000, write_deadline: 3000 }],
    ["server_tags: [' A', a, '', b]", { server_tags: ["a", "b"] }],
    ["SERVER_TAGS: x", { server_tags: ["x"] }],
    ["server_metadata { __proto__: a, B: '' }", {
      server_metadata: new Map([["__proto__", "a"], ["B", ""]]),
    }],
    ["trace_verbose: true", { trace: true, trace_verbose: true, trace_headers: false }],
    ["trace_headers: true; trace_verbose: false", { trace: true, trace_headers: true }],
  ]);
});

test("JetStream is turned on and off in each of its forms", () => {
  for (const on of ["true", "enabled", "Enable", "{}", "{ enabled: true }"]) {
    assert.equal(options(`jetstream: ${on}`).jetstream.strict, true, on);
  }
  for (const off of ["false", '"disabled"', "disable", "{ enable: false, max_mem: 1G }"]) {
    assert.equal(options(`jetstream: ${off}; store_dir: /d`).jetstream, undefined, off);
  }
});

test("JetStream's settings", () => {
  assertResolves([
    ['jetstream { max_mem: 1G, max_file: "1G" }', { max_memory_store: 1e9, max_file_store: 2 ** 30 }],
    ["jetstream { max_mem: 0, max_file: -1 }", { max_memory_store: 0, max_file_store: undefined }],
    ["jetstream { max_file: 9223372036854775807 }", { max_file_store: Number.MAX_SAFE_INTEGER }],
    ["jetstream: on; storedir: /d", { store_dir: "/d", sync_interval: undefined }],
    ["jetstream { store: /d, sync: ALWAYS }", { store_dir: "/d", sync_interval: "always" }],
    ["jetstream { sync_interval: '2s', max_buffered_msgs: -1 }", {
      sync_interval: 2000,
      max_buffered_msgs: Infinity,
    }],
  ], (all) => all.jetstream);
});

test("JetStream's limits", () => {
  const { limits } = options("jetstream { limits { duplicate_window: '1m', max_ack_pending: 5 } }").jetstream;
  assert.deepEqual([limits.duplicate_window, limits.max_ack_pending, limits.max_request_batch], [
    60_000,
    5,
    Infinity,
  ]);
});

test("users", () => {
  const { options, warnings } = configure(`
    authorization { timeout: 0.5, users: [{ username: a, pass: ${HASH} }, { user: b }] }
    no_auth_user: b`);
  assert.deepEqual(options.authorization.users.map(({ name, password }) => [name, password]), [[
    "a",
    HASH,
  ], ["b", ""]]);
  assert.equal(options.authorization.timeout, 500);
  assert.deepEqual(warnings, []);
});

test("every error is reported at once, in order, with a suggestion", () => {
  assert.deepEqual(
    problem("max_paylod: 1\njetstream {\n  stroe_dir: x\n}\n  port: x\nmqtt { prot: 1 }").split("\n"),
    [
      'n.conf:1:1: unknown field "max_paylod"; did you mean "max_payload"?',
      'n.conf:3:3: unknown field "stroe_dir" in jetstream; did you mean "store_dir"?',
      "n.conf:5:3: port must be a port number, without quotes, not text",
      'n.conf:6:8: unknown field "prot" in mqtt; did you mean "port"?',
    ],
  );
  assert.equal(problem("constructor: 1"), 'n.conf:1:1: unknown field "constructor"');
  assert.match(problem(Array.from({ length: 25 }, (_, n) => `k${n}: 1`).join("\n")), /"k19"\nand 5 more$/);
});

test("a key that is no setting is allowed when it is used as a variable", () => {
  assert.equal(configure("include v.conf\nport: $P", { files: { "v.conf": "P: 5" } }).options.port, 5);
  assert.match(problem("P: 5"), /unknown field "P"/);
});

test("bad values and contradictions are refused", () => {
  const cases = {
    "port: 65536": /port must be from 0 to 65535/,
    "listen: localhost": /listen must be a port or host:port/,
    "host: a:1": /host must be .* without a port/,
    "client_advertise: nats://a:1": /without a scheme/,
    "server_name: 'a b'": /cannot contain spaces/,
    "max_payload: 2GB": /at most 2147483647/,
    "max_payload: 1.5MB": /must be a size/,
    "max_pending: 1k": /^n.conf:1:1: max_payload \(1048576\) cannot be higher than max_pending \(1000\)$/,
    "max_sub_tokens: 0": /must be positive/,
    "max_sub_tokens: 256": /at most 255/,
    "ping_interval: '-1s'": /must not be negative/,
    "ping_interval: 1d": /must be a duration/,
    "write_timeout: later": /must be "default", "close" or "retry"/,
    "debug: 'true'": /without quotes/,
    "jetstream: maybe": /"enabled" or "disabled"/,
    "jetstream { limits { duplicate_window: 2m } }": /duration in quotes/,
    "jetstream { store_dir: a }; store_dir: b": /given both/,
    "authorization: yes": /must be a block/,
    "authorization { user: a, token: t }": /both a user or password and a token/,
    "authorization { user: a, users: [{ user: b }] }": /both a single user or password and a list/,
    "authorization { token: t, users: [{ user: b }] }": /both a token and a list/,
    "authorization { password: p }": /a password needs a user/,
    "authorization { users: [{ password: p }] }": /needs a user/,
    "authorization { users: [{ user: a }, { user: a }] }": /"a" is listed more than once/,
    "authorization { user: a }; no_auth_user: b": /not one of the users/,
    "authorization { permissions { publish: a } }": /would restrict nobody/,
    "authorization { user: a, permissions { publish: 'a b' } }": /not a valid subject/,
    "authorization { user: a, permissions { subscribe { deny: 'a..b' } } }": /not a valid subject/,
    "authorization { users: [{ nkey: UABC }] }": /not a public user key/,
    "authorization { users: [{ user: a, clients: [FAX] }] }": /must be one of STANDARD/,
    "authorization { user: a }; accounts { A { users: [{ user: a }] } }": /"a" is listed more than once/,
    "accounts { '$G' {} }": /reserved/,
    "accounts { A {} }; system_account: B": /not one of accounts/,
    "accounts { A { jetstream: true } }; system_account: A": /cannot have JetStream/,
  };
  for (const [text, expected] of Object.entries(cases)) assert.match(problem(text), expected);
});

test("no security setting is ignored, even one that is also a variable", () => {
  for (
    const text of [
      "tls { cert_store: WindowsCurrentUser }",
      "jetstream { tpm { keys_file: x } }",
      "tls { CERT_STORE: a, cert_file: $CERT_STORE }",
    ]
  ) assert.match(problem(text), /^n.conf:1:\d+: \S+ is not supported by this version of natter$/, text);
});

test("a variable named PASS beside a list of users is no password of its own", () => {
  const { authorization } = options("authorization { PASS: s3cret, users: [{ user: a, password: $PASS }] }");
  assert.deepEqual([authorization.password, authorization.users[0].password], [undefined, "s3cret"]);
  assert.match(
    problem("authorization { PASS: s3cret, users: [{ user: a, password: b }] }"),
    /cannot have both/,
  );
});

test("a variable among the accounts is no account", () => {
  const { accounts } = options(`accounts {
    READER: { subscribe: "news.>" }
    TENANT: { users: [{ user: a, permissions: $READER }] }
    A: $TENANT
  }`);
  assert.deepEqual([...accounts.keys()], ["A"]);
  assert.deepEqual(accounts.get("A").users[0].permissions.subscribe.allow, ["news.>"]);
});

test("a block that an included file replaces draws a warning, and a variable that is set again does not", () => {
  const files = { "more.conf": "accounts { B {} }" };
  assert.deepEqual(configure("accounts { A {} }\ninclude more.conf", { files }).warnings, [
    'more.conf:1:1: "accounts" replaces the one at n.conf:1:1; the two are not merged',
  ]);
  assert.deepEqual(configure("L: [A], accounts: $L, L: [b], server_tags: $L, port: 1, port: 2").warnings, []);
});

test("a value that asks for nothing passes in silence", () => {
  const text = `syslog: false; remote_syslog: ""; https_port: 0; cluster {}; prof_port: 0
    feature_flags { js_ack_fc_v2: false }; jetstream { domain: "" }`;
  assert.deepEqual(configure(text).warnings, []);
});

test("each doubtful setting draws one warning", () => {
  const cases = {
    "": /the file has no settings/,
    "no_sublist_cache: true": /^n.conf:1:1: disable_sublist_cache has no effect/,
    "jetstream { max_concurrent_io: 8 }": /jetstream.max_concurrent_io has no effect/,
    "feature_flags { of_a_later_release: true }": /unknown field "of_a_later_release"/,
    "ping_interval: 30": /should be converted to a duration, such as "30s"/,
    "ping_interval: 2m": /is 2000000 seconds/,
    "max_payload: 9MB": /over 8MB/,
    "max_connections: -1": /every client will be refused/,
    "max_pending: 1eb": /is lowered to/,
    "log_size_limit: 1MB": /no effect without log_file/,
    "log_file: x; log_max_num: 3": /no effect without logfile_size_limit/,
    "authorization { timeout: 61 }": /over a minute/,
    "authorization { user: a, password: b }": /Plaintext passwords detected/,
    "authorization { token: '' }": /token is empty, so it protects nothing/,
    "authorization { user: a, password: '' }": /password is empty/,
    "accounts { A { users: [{ user: a, password: '' }] } }": /A.users\[0\].password is empty/,
    "cluster { port: 1, authorization { user: '', password: '' } }": /password is empty/,
    "ws { port: 1, no_tls: true, authorization { token: '' } }": /token is empty/,
    "jetstream { key: '' }": /key is empty/,
    "jetstream { cipher: aes }": /nothing is encrypted/,
    "authorization { user: a, password: $2a$11$cutShort }": /admits nobody/,
    "trace_verbose: true": /only turns on trace/,
    "accounts { A {} }\naccounts { B {} }": /^n.conf:2:1: "accounts" replaces the one at n.conf:1:1/,
    "authorization { user: a, permissions { pub { deny: a }, publish: b } }": /"publish" replaces/,
    "authorization { users: [] }": /users is empty/,
  };
  for (const [text, expected] of Object.entries(cases)) {
    const { warnings } = configure(text);
    assert.equal(warnings.length, 1, text);
    assert.match(warnings[0], expected);
  }
});

test("no error shows a secret", () => {
  for (const secret of ["7391", "$x7391", "a 7391", '"7391', "[x7391]", '"\\7391"', "7391".repeat(6)]) {
    assert.doesNotMatch(problem(`authorization { user: a, password: ${secret} }`), /7391/);
    const fromEnvironment = () => configure("authorization { token: $T }", { env: { T: secret } });
    assert.doesNotMatch(refusal(fromEnvironment), /7391/);
  }
});

test("an object gives the same options as the file that says the same", () => {
  const input = {
    listen: "127.0.0.1:-1",
    max_payload: "2MB",
    ping_interval: "5s",
    server_metadata: { a: "b" },
    pid_file: undefined,
    jetstream: { max_mem: "1G", limits: { max_ack_pending: 7 } },
    authorization: { timeout: 0.5, users: [{ user: "a" }] },
  };
  const fromFile = options(JSON.stringify(input, null, 2));
  assert.equal(fromFile.max_payload, 2 ** 21);
  assert.deepEqual(optionsFromObject(input).options, {
    ...fromFile,
    config_file: undefined,
    config_digest: undefined,
  });
});

test("an object is checked like a file, and must be plain data", () => {
  const check = (input) => refusal(() => optionsFromObject(input));
  assert.equal(check({ prot: 1 }), 'unknown field "prot"; did you mean "port"?');
  assert.equal(
    check({ mqtt: { port: 1 } }),
    "mqtt needs JetStream, on this server or on one that it is linked to",
  );
  assert.equal(check({ max_subs: NaN }), "max_subs must be a finite number");
  assert.match(
    check({ authorization: { users: [new Date(0)] } }),
    /^authorization.users\[0\] must be plain data/,
  );
  const loop = {};
  loop.jetstream = loop;
  assert.match(check(loop), /nested more than 64 deep/);
});
