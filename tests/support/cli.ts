import assert from "node:assert/strict";
import { Child } from "./child.ts";
import { programNamedBy } from "./target.ts";

/** Starts the `nats` CLI that NATS_CLI names. Tests that use it belong in tests/interop/. */
export function startCli(server: { url: string }, ...args: string[]): Child {
  return new Child([programNamedBy("NATS_CLI"), "--no-context", "--server", server.url, ...args]);
}

/** Runs it to a successful end, and returns all that it wrote. */
export async function runCli(server: { url: string }, ...args: string[]): Promise<string> {
  await using cli = startCli(server, ...args);
  const { status, stdout, stderr } = await cli.ended();
  assert.equal(status, 0, `nats ${args.join(" ")}:\n${stdout}${stderr}`);
  return stdout + stderr;
}
