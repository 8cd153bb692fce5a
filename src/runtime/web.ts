import { nextSlice } from "./alarm.ts";
import { DenoClock } from "./deno_clock.ts";
import { Errands } from "./errands.ts";
import type { FileSystem } from "./files.ts";
import { GuestClock } from "./guest_clock.ts";
import type { GuestRuntime } from "./runtime.ts";
import { SystemClock } from "./system_clock.ts";
import { webHost } from "./web_host.ts";
import { WebNetwork } from "./web_network.ts";

function noDisk(): never {
  throw Object.assign(new Error("an edge server has no files"), { code: "ENOSYS" });
}

const NO_FILES: FileSystem = {
  isAbsent: true,
  open: noDisk,
  readFile: noDisk,
  writeFile: noDisk,
  stat: noDisk,
  list: noDisk,
  makeDirectory: noDisk,
  rename: noDisk,
  remove: noDisk,
  removeTree: noDisk,
  syncDirectory: noDisk,
  freeBytes: noDisk,
  lock: noDisk,
};

/** The world of a `fetch` handler: no ports, files or process. `onFault` hears what its timers throw. */
export function webRuntime(onFault: (error: unknown) => void): GuestRuntime {
  const errands = new Errands();
  const system = typeof Deno === "undefined" ? new SystemClock() : new DenoClock({ begun: 0, finished: 0 });
  const clock = new GuestClock(system, onFault);
  return {
    name: navigator.userAgent.toLowerCase().replace("/", ""),
    clock,
    network: new WebNetwork(errands),
    files: { ...NO_FILES },
    host: webHost,
    random: { fill: (bytes) => void crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>) },
    async close() {
      errands.abortAll();
      await nextSlice(system);
      clock.close();
    },
  };
}
