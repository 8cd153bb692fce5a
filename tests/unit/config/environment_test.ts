import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { readCommandLine } from "../../../src/config/command_line.ts";
import { VARIABLES } from "../../../src/config/settings/variables.ts";
import { configure, machine, refusal } from "./support.ts";

const command = (env, line = "", file = "") =>
  readCommandLine(line.split(" ").filter(Boolean), machine(file, { env }));
const options = (env, line?, file?) => command(env, line, file).options;

test("every variable changes the options", () => {
  const samples = { boolean: "true", port: "7", number: "7", size: "7MB", host: "a", duration: "45s" };
  const own = {
    NATTER_LOG_FORMAT: "json",
    NATTER_JETSTREAM_SYNC_INTERVAL: "always",
    NATTER_JETSTREAM: "off",
  };
  for (const [name, { setting }] of VARIABLES) {
    const base = {
      NATTER_JETSTREAM: "true",
      NATTER_SERVER_NAME: "n",
      NATTER_CLUSTER_NAME: "c",
      NATTER_CLUSTER_PORT: "1",
      NATTER_CLUSTER_AUTHORIZATION_USER: "u",
      NATTER_TLS_CERT_FILE: "c",
      NATTER_TLS_KEY_FILE: "k",
      ...name === "NATTER_AUTHORIZATION_PASSWORD" && { NATTER_AUTHORIZATION_USER: "u" },
    };
    const value = own[name] ?? samples[setting.type.label] ?? "x";
    assert.notDeepEqual(options({ ...base, [name]: value }), options(base), name);
  }
});

test("flags beat variables, which beat the file, setting by setting", () => {
  const file = `listen: file:1, server_name: file, debug: true
    jetstream { store_dir: /file, max_mem: 1, max_file: 1 }
    authorization { user: file, password: file, timeout: 5 }`;
  const { host, port, server_name, debug, jetstream, authorization } = options(
    {
      NATTER_PORT: "2",
      NATTER_SERVER_NAME: "variable",
      NATTER_DEBUG: "0",
      NATTER_STORE_DIR: "/variable",
      NATTER_JETSTREAM_MAX_FILE_STORE: "2GB",
      NATTER_AUTHORIZATION_USER: "variable",
      NATTER_AUTHORIZATION_PASSWORD: "variable",
    },
    "-c n.conf -n flag --pass flag -js",
    file,
  );
  assert.deepEqual([host, port, server_name, debug], ["file", 2, "flag", false]);
  assert.deepEqual(
    [jetstream.store_dir, jetstream.max_memory_store, jetstream.max_file_store],
    ["/variable", 1, 2 ** 31],
  );
  assert.deepEqual(
    [authorization.user, authorization.password, authorization.timeout],
    ["variable", "flag", 5000],
  );
});

test("NATTER_CONFIG names the file unless -c does", () => {
  assert.equal(options({ NATTER_CONFIG: "n.conf\r" }, "", "port: 1").port, 1);
  assert.equal(command({ NATTER_CONFIG: "n.conf" }, "-t", "port: 1").kind, "check");
  assert.equal(options({ NATTER_CONFIG: "gone.conf" }, "-c n.conf", "port: 1").port, 1);
  assert.equal(options({ NATTER_CONFIG: "gone.conf" }, "-c=").port, 4222);
});

test("a secret is taken as it stands, less a line end", async () => {
  const token = (text) => options({ NATTER_AUTHORIZATION_TOKEN: text }).authorization.token;
  for (const text of ["1234", "true", "$HOME", '"a", [b] # c ']) assert.equal(token(text), text);
  await fc.assert(
    fc.property(
      fc.string({ minLength: 1 }),
      fc.constantFrom("", "\n", "\r", "\r\n"),
      (text, end) => token(text + end) === text,
    ),
    { seed: 1 },
  );
});

test("lists, switches and numbers read as people write them", () => {
  const { server_tags, cluster, debug, max_payload } = options({
    NATTER_SERVER_TAGS: "az:1, ssd",
    NATTER_CLUSTER_PORT: " 6222\r",
    NATTER_CLUSTER_ROUTES: "nats://a:1, b",
    natter_debug: "Yes",
    NATTER_MAX_PAYLOAD: "2MB ",
  });
  assert.deepEqual([server_tags, cluster.port, debug, max_payload], [["az:1", "ssd"], 6222, true, 2 ** 21]);
  assert.deepEqual(cluster.routes.map(({ host, port }) => [host, port]), [["a", 1], ["b", 6222]]);
});

test("a mistake is named, and its value is not shown", () => {
  const cases = [
    ["NATTER_PROT", "1", "unknown variable; did you mean NATTER_PORT?"],
    ["NATTER_TOKEN", "s3cret", "unknown variable; did you mean NATTER_AUTHORIZATION_TOKEN?"],
    ["NATTER_ZZZ", "s3cret", "unknown variable; --help lists the variables"],
    ["NATTER_AUTHORIZATION_TOKEN", "", "it is empty; give it a value, or unset it"],
    ["NATTER_PORT", "http://s3cret", "it must be a whole number"],
    ["NATTER_PORT", "70000", "port must be from 0 to 65535, or -1 for any free port"],
    ["NATTER_JETSTREAM", "maybe", "it must be true or false"],
    ["NATTER_LOG_FORMAT", "xml", 'log_format must be "text" or "json"'],
    [
      "NATTER_AUTHORIZATION_PASSWORD",
      "s3cret",
      "a password needs a user: by itself it would protect nothing",
    ],
  ];
  for (const [name, value, problem] of cases) {
    assert.equal(refusal(() => command({ [name]: value })), `${name}: ${problem}`);
  }
  assert.equal(command({ NATTER_PROT: "1" }, "--help").kind, "help");
});

test("what Kubernetes sets for services named natter and natter-cluster is passed over", () => {
  const links = ["NATTER", "NATTER_CLUSTER"].flatMap((service) =>
    Object.entries({
      SERVICE_HOST: "192.0.2.1",
      SERVICE_PORT: "4333",
      SERVICE_PORT_CLIENT_TLS: "4333",
      PORT: "tcp://192.0.2.1:4333",
      PORT_4333_TCP: "tcp://192.0.2.1:4333",
      PORT_4333_TCP_PROTO: "tcp",
      PORT_4333_TCP_PORT: "4333",
      PORT_4333_TCP_ADDR: "192.0.2.1",
    }).map(([name, value]) => [`${service}_${name}`, value])
  );
  const tools = { NATTER_VERSION: "1", NATTER_TOOLS: "/a", NATTER_TEST_SERVER: "bun", NATTER_SIM_SEEDS: "1" };
  assert.deepEqual(command({ ...Object.fromEntries(links), ...tools }), command({}));
});

test("a variable that the file refers to is the file's alone", () => {
  const env = { NATTER_OWN: "mine", NATTER_PORT: "7" };
  const { server_name, http_port, port } = options(
    env,
    "-c n.conf",
    "server_name: $NATTER_OWN, http: $NATTER_PORT",
  );
  assert.deepEqual([server_name, http_port, port], ["mine", 7, 4222]);
});

test("an embedded server's file is not overridden", () => {
  assert.equal(configure("port: 1", { env: { NATTER_PORT: "2", NATTER_ZZZ: "1" } }).options.port, 1);
});
