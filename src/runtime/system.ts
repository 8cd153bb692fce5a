import { BunNetwork, bunVersion } from "./bun.ts";
import { DenoNetwork, denoVersion, denoWrites } from "./deno.ts";
import { DenoClock } from "./deno_clock.ts";
import { Errands } from "./errands.ts";
import { NodeNetwork, nodeVersion } from "./node.ts";
import type { Runtime } from "./runtime.ts";
import { SystemClock } from "./system_clock.ts";
import { SystemFiles } from "./system_files.ts";
import { SystemHost } from "./system_host.ts";
import { Vigil } from "./vigil.ts";

/** The real world, through whichever engine is running this. */
export function systemRuntime(
  host: SystemHost = new SystemHost(),
  errands: Errands = new Errands(),
): Runtime {
  return {
    ...engine(errands, host.cores),
    files: new SystemFiles(),
    host,
    random: { fill: (bytes) => void crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>) },
  };
}

function engine(errands: Errands, cores: number): Pick<Runtime, "name" | "network" | "clock"> {
  const [bun, deno] = [bunVersion(), denoVersion()];
  if (bun !== undefined) {
    const clock = new SystemClock();
    // On a single core, polling would only take time from the peer that is to answer.
    const vigil = cores > 1 ? new Vigil(clock) : undefined;
    return { name: `bun${bun}`, network: new BunNetwork(errands, vigil), clock };
  }
  if (deno !== undefined) {
    return { name: `deno${deno}`, network: new DenoNetwork(errands), clock: new DenoClock(denoWrites) };
  }
  return { name: `node${nodeVersion()}`, network: new NodeNetwork(errands), clock: new SystemClock() };
}
