import { BunNetwork, bunVersion } from "./bun.ts";
import { DenoNetwork, denoVersion, denoWrites } from "./deno.ts";
import { DenoClock } from "./deno_clock.ts";
import type { Runtime } from "./runtime.ts";
import { SystemClock } from "./system_clock.ts";
import { SystemFiles } from "./system_files.ts";
import { SystemHost } from "./system_host.ts";

/** The real world, through whichever engine is running this. */
export function systemRuntime(): Runtime {
  const [bun, deno] = [bunVersion(), denoVersion()];
  if (bun === undefined && deno === undefined) throw new Error("natter needs Deno or Bun");
  return {
    name: bun === undefined ? `deno${deno}` : `bun${bun}`,
    network: bun === undefined ? new DenoNetwork() : new BunNetwork(),
    clock: bun === undefined ? new DenoClock(denoWrites) : new SystemClock(),
    files: new SystemFiles(),
    host: new SystemHost(),
    random: { fill: (bytes) => void crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>) },
  };
}
