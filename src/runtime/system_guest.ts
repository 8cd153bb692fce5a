import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nextSlice } from "./alarm.ts";
import { Errands } from "./errands.ts";
import { GuestClock } from "./guest_clock.ts";
import type { GuestRuntime } from "./runtime.ts";
import { systemRuntime } from "./system.ts";
import { SystemHost } from "./system_host.ts";

/** Its temporary directory is its own, so that servers side by side do not contend for one store. */
class GuestHost extends SystemHost {
  #ownDirectory: string | undefined = undefined;

  override get temporaryDirectory(): string {
    return this.#ownDirectory ??= fs.mkdtempSync(join(tmpdir(), "natter-"));
  }

  override async close(): Promise<void> {
    await super.close();
    if (this.#ownDirectory !== undefined) {
      await fs.promises.rm(this.#ownDirectory, { recursive: true, force: true });
    }
  }
}

/** The real world, for one embedded server. `onFault` hears what its timers throw. */
export function guestRuntime(onFault: (error: unknown) => void): GuestRuntime {
  const [host, errands] = [new GuestHost(), new Errands()];
  const system = systemRuntime(host, errands);
  const clock = new GuestClock(system.clock, onFault);
  return {
    ...system,
    clock,
    async close() {
      errands.abortAll();
      // Sockets and in-process connections finish closing in the next turn of the loop.
      await nextSlice(system.clock);
      clock.close();
      await host.close();
    },
  };
}
