// The edge server in Cloudflare's own runtime, which WORKERD names.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { builtinModules } from "node:module";
import { after, test } from "node:test";
import { build, stop } from "esbuild";
import { describeEdge, TOKEN, whenServing } from "../../e2e/edge/checks.ts";
import { Child, Folder, reservePort, ROOT, runCli } from "../../support/mod.ts";
import { programNamedBy } from "../../support/target.ts";

const EXAMPLE = `${ROOT}examples/edge/cloudflare`;
const wrangler = JSON.parse(readFileSync(`${EXAMPLE}/wrangler.json`, "utf8"));
const [{ name: binding, class_name: className }] = wrangler.durable_objects.bindings;

const folder = new Folder();
after(() => folder[Symbol.dispose]());
after(stop);

/** Bundles the Worker as wrangler would, and returns the way to run it with the example's wrangler.json. */
async function launcherOf(source, bundle) {
  await build({
    entryPoints: [source],
    outfile: folder.file(bundle),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["node:*", ...builtinModules],
  });
  return async (env) => {
    const port = await reservePort();
    const texts = Object.entries(env).map(([name, text]) =>
      `(name = "${name}", text = ${JSON.stringify(text)})`
    );
    const config = folder.write(
      `${port}.capnp`,
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
        services = [
          (name = "internet", network = (allow = ["127.0.0.1/32"])),
          (name = "main", worker = (
            modules = [(name = "worker.js", esModule = embed "${bundle}")],
            compatibilityDate = "${wrangler.compatibility_date}",
            compatibilityFlags = ${JSON.stringify(wrangler.compatibility_flags)},
            durableObjectNamespaces = [(className = "${className}", uniqueKey = "nats")],
            durableObjectStorage = (inMemory = void),
            bindings = [(name = "${binding}", durableObjectNamespace = "${className}"), ${texts}],
          )),
        ],
      );`,
    );
    return await whenServing(new Child([programNamedBy("WORKERD"), "serve", config]), port);
  };
}

const example = await launcherOf(`${EXAMPLE}/${wrangler.main}`, "example.js");
describeEdge("workerd", {
  example,
  program: await launcherOf(`${ROOT}tests/interop/edge/worker.js`, "program.js"),
});

test("workerd: the nats CLI works with the example", async () => {
  await using edge = await example({ NATS_TOKEN: TOKEN });
  const cli = (...args) => runCli(edge, "--token", TOKEN, ...args);
  await cli("kv", "add", "carts", "--storage", "memory");
  await cli("kv", "put", "carts", "ada", "three pears");
  assert.equal(await cli("kv", "get", "carts", "ada", "--raw"), "three pears");
});
