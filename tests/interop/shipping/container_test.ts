// What the Dockerfile, the Compose file and the systemd unit depend on, without Docker or systemd.

import assert from "node:assert/strict";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { parse } from "yaml";
import {
  BINARY,
  Child,
  connectTo,
  Folder,
  PATIENT,
  reservePort,
  ROOT,
  run,
  TARGET,
  until,
} from "../../support/mod.ts";
import { succeed } from "./support.ts";

const read = (path) => readFileSync(ROOT + path, "utf8");
const finalStage = read("Dockerfile").split(/^FROM /m).at(-1);
const instruction = (name) => new RegExp(`^${name} (.*)`, "m").exec(finalStage)[1];
const [USER] = instruction("USER").split(":");
const NAMESPACES = process.getuid() === 0
  ? ["unshare", "--setuid", USER, "--setgid", USER]
  : ["unshare", `--map-user=${USER}`, `--map-group=${USER}`];
const ISOLATED = [...NAMESPACES, "--pid", "--kill-child", "--mount-proc"];
const canIsolate = (await run([...ISOLATED, "true"])).status === 0;
const skip = TARGET !== "binary";

async function storeOne(url, options = {}, stream = {}) {
  await using nc = await connectTo({ url }, options);
  await (await jetstreamManager(nc, PATIENT)).streams.add({ name: "S", ...stream });
  return (await jetstream(nc, PATIENT).publish("S")).seq;
}

test("the image's root runs as PID 1 and unprivileged, with only the store writable", {
  skip: skip || !canIsolate,
}, async () => {
  using image = new Folder();
  succeed([`${ROOT}scripts/image_root.sh`, BINARY, image.path], ROOT);
  succeed(["chmod", "-R", "a=rX", image.path], ROOT);
  chmodSync(image.file("data"), 0o777);
  const port = await reservePort();
  const settings = [
    instruction("ENV"),
    "NATTER_HOST=127.0.0.1",
    `NATTER_PORT=${port}`,
    "NATTER_JETSTREAM=true",
  ];
  const inside = (
    command,
  ) => [
    "env",
    "-i",
    ...settings,
    ...ISOLATED,
    `--root=${image.path}`,
    `--wd=${instruction("WORKDIR")}`,
    ...command,
  ];
  const healthcheck = () => run(inside(JSON.parse(instruction("HEALTHCHECK").replace(/.* CMD /, ""))));
  try {
    for (const expected of [1, 2]) {
      assert.equal((await healthcheck()).status, 1);
      await using container = new Child(inside(JSON.parse(instruction("ENTRYPOINT"))));
      // A change of user makes the kernel forget --kill-child.
      using _ = {
        [Symbol.dispose]: () => childrenOf(container).forEach((pid) => process.kill(pid, "SIGKILL")),
      };
      await container.waitForOutput(/^\[1\] .* Server is ready/m);
      assert.deepEqual(await healthcheck(), { status: 0, stdout: "", stderr: "" });
      assert.equal(await storeOne(`127.0.0.1:${port}`), expected);
      const [pid] = childrenOf(container);
      assert.match(statusOf(pid), /^CapEff:\t0+$/m);
      // PID 1 gets no signal that it does not handle.
      process.kill(pid, "SIGTERM");
      assert.equal((await container.ended()).status, 0, container.stderr);
    }
  } finally {
    succeed(["chmod", "-R", "u+w", image.path], ROOT);
  }
});

function childrenOf({ pid, status }) {
  const pids = status === undefined ? readdirSync("/proc").map(Number).filter(Number.isInteger) : [];
  return pids.filter((each) => statusOf(each).includes(`PPid:\t${pid}\n`));
}

function statusOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/status`, "utf8");
  } catch {
    return "";
  }
}

test("the Compose file's settings make a healthy cluster, which its stop signal ends", { skip }, async () => {
  const secrets = { NATS_TOKEN: "1234", ROUTE_PASSWORD: "s3cret" };
  const { services } = parse(read("compose.yaml").replaceAll(/\$\{(\w+).*?\}/g, (_, name) => secrets[name]), {
    merge: true,
  });
  await using stack = new AsyncDisposableStack();
  const routePorts = {};
  for (const name of Object.keys(services)) routePorts[name] = await reservePort();
  const nodes = [];
  for (const [name, { environment, stop_signal }] of Object.entries(services)) {
    // Each container would have an address and a volume of its own.
    const env = {
      ...environment,
      NATTER_HOST: "127.0.0.1",
      NATTER_CLUSTER_HOST: "127.0.0.1",
      NATTER_PORT: `${await reservePort()}`,
      NATTER_HTTP_PORT: `${await reservePort()}`,
      NATTER_CLUSTER_PORT: `${routePorts[name]}`,
      NATTER_CLUSTER_ROUTES: environment.NATTER_CLUSTER_ROUTES
        .replaceAll(
          new RegExp(`@(\\w+):${environment.NATTER_CLUSTER_PORT}`, "g"),
          (_, host) => `@127.0.0.1:${routePorts[host]}`,
        ),
      NATTER_STORE_DIR: stack.use(new Folder()).path,
    };
    nodes.push({ env, stop_signal, child: stack.use(new Child([BINARY], { env })) });
  }
  assert.equal(nodes.length, 3);
  for (const { env, child } of nodes) {
    await until(async () => (await run([BINARY, "--healthcheck"], { env })).status === 0, () => child.stderr);
  }
  const url = `127.0.0.1:${nodes[0].env.NATTER_PORT}`;
  await assert.rejects(connectTo({ url }), /Authorization Violation/);
  const attempt = () => storeOne(url, { token: secrets.NATS_TOKEN }, { num_replicas: 3 }).catch(() => false);
  await until(attempt, "a stream with three replicas");
  nodes[0].child.signal(nodes[0].stop_signal);
  assert.equal((await nodes[0].child.ended()).status, 0);
});

test("the systemd unit's commands start, reload and retire the server", { skip }, async () => {
  using folder = new Folder();
  const write = (extra) => folder.write("natter.conf", `listen: "127.0.0.1:-1"\n${extra}`);
  const unit = read("conf/natter.service").replaceAll("/usr/local/bin/natter", BINARY).replaceAll(
    "/etc/natter.conf",
    write(""),
  );
  const values = (key) =>
    [...unit.matchAll(new RegExp(`^${key}=(.*)`, "gm"))].map(([, value]) => value.split(" "));
  await using service = new Child(values("ExecStart")[0]);
  await service.waitForOutput("Server is ready");
  const reloads = async (extra) => {
    write(extra);
    for (const words of values("ExecReload")) {
      if ((await run(words.map((word) => word.replace("${MAINPID}", `${service.pid}`)))).status !== 0) {
        return false;
      }
    }
    return true;
  };
  assert.equal(await reloads("max_paylod: 1"), false);
  assert.equal(await reloads("max_payload: 1"), true);
  await service.waitForOutput("Reloaded server configuration");
  service.signal(values("KillSignal")[0][0]);
  assert.equal((await service.ended()).status, 0);
  assert.match(service.stderr, /lame duck/i);
});
