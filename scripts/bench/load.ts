import type { Trial } from "./trial.ts";

/** What a load knows when it writes one server's configuration. */
export interface Placement {
  /** Which of the load's servers this is, from 0. */
  readonly index: number;
  /** Empty at the start, this server's own, and removed afterwards. */
  readonly folder: string;
  /** A free loopback port, the same for the same purpose and server throughout a trial. */
  port(purpose: string, server: number): number;
}

interface Measuring<Result> {
  readonly name: string;
  readonly group: string;
  /** One by default. */
  readonly servers?: number;
  /** Settings beyond the server's name and its client listener. */
  readonly config?: (placement: Placement) => string;
  readonly run: (trial: Trial) => Promise<Result>;
}

export interface Throughput {
  readonly perSecond: number;
  readonly p50Micros: number;
  readonly p99Micros: number;
  /** Summed over the servers. This and the memory are NaN where the system does not tell. */
  readonly serverCpuSeconds: number;
  /** Of the largest server. */
  readonly peakMegabytes: number;
  /** Of one core. */
  readonly generatorCpuPercent: number;
}

/** Values by label. A label names its unit. */
export type Figures = Readonly<Record<string, number>>;

export interface ThroughputLoad extends Measuring<Throughput> {
  readonly kind: "throughput";
}

export interface ScaleLoad extends Measuring<Figures> {
  readonly kind: "scale";
}

export type Load = ThroughputLoad | ScaleLoad;
