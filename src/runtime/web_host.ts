import type { Host } from "./host.ts";

/** What a Cloudflare Worker has. No platform says. */
const ASSUMED_MEMORY_BYTES = 128 * 1024 * 1024;

function noProcess(): never {
  throw new Error("an edge server has no process of its own");
}

/** What can be known through web standards alone. A figure that cannot is 0. */
export const webHost: Host = {
  pid: 0,
  programName: "natter",
  hostname: "edge",
  cores: 1,
  errorIsTerminal: false,
  get temporaryDirectory(): string {
    return noProcess();
  },
  environment: () => undefined,
  environmentNames: () => [],
  utcOffsetMinutes: (wallMillis) => -new Date(wallMillis).getTimezoneOffset(),
  cpuMillis: () => 0,
  residentBytes: () => 0,
  totalMemoryBytes: () => ASSUMED_MEMORY_BYTES,
  // There is no other thread. It works in slices, and reads every variant of the hash alike, as Go does.
  checkBcrypt: async (password, hash) =>
    await (await import("bcryptjs")).compare(password, `$2b${hash.slice(3)}`),
  writeOutput: (text) => console.log(text.trimEnd()),
  writeError: (text) => console.error(text.trimEnd()),
  addresses: () => [],
  onSignal: noProcess,
  onUncaughtError: noProcess,
  sendSignal: noProcess,
  processes: noProcess,
  argumentsOf: noProcess,
};
