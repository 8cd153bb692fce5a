import { readFileSync } from "node:fs";
import { build } from "esbuild";

/** Neither Node nor Deno runs TypeScript that is in node_modules. What is loaded on demand stays so. */
export async function writeBundle(folder: string): Promise<void> {
  const libraries = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).dependencies);
  await build({
    entryPoints: ["main.ts", "src/mod.ts", "src/edge.ts", "src/runtime/bcrypt_worker.ts"],
    entryNames: "[name]",
    outdir: folder,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // The dashboard serves uplot's files as text.
    external: libraries.filter((name) => name !== "uplot"),
    inject: ["scripts/package/old_node.cjs"],
    logLevel: "warning",
  });
}
