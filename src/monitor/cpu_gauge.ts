import type { Runtime } from "../runtime/runtime.ts";

/** Over a shorter time the kernel's accounting is too coarse. */
const MIN_WINDOW_MILLIS = 1000;

/** The share of one core that the process has used between readings. It needs no timer. */
export class CpuGauge {
  readonly #runtime: Pick<Runtime, "clock" | "host">;
  #sinceMillis: number;
  #cpuMillis: number;
  #percent: number | undefined = undefined;

  constructor(runtime: Pick<Runtime, "clock" | "host">) {
    this.#runtime = runtime;
    this.#sinceMillis = runtime.clock.monotonicMillis();
    this.#cpuMillis = runtime.host.cpuMillis();
  }

  percent(): number {
    const now = this.#runtime.clock.monotonicMillis();
    const cpu = this.#runtime.host.cpuMillis();
    const elapsed = now - this.#sinceMillis;
    const percent = elapsed > 0 ? Math.round(1000 * (cpu - this.#cpuMillis) / elapsed) / 10 : 0;
    if (elapsed < MIN_WINDOW_MILLIS) return this.#percent ?? percent;
    this.#sinceMillis = now;
    this.#cpuMillis = cpu;
    return this.#percent = percent;
  }
}
