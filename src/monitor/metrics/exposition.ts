// Prometheus's text format, version 0.0.4.

import { ChunkedText } from "../../system/sliced_text.ts";
import type { Histogram } from "../histogram.ts";

export type Figure = number | bigint | boolean;

/** One metric, and how to read it from the thing that it is about. Undefined leaves the sample out. */
export type Metric<Subject> = readonly [
  name: string,
  help: string,
  read: (subject: Subject) => Figure | undefined,
];

/** Label names with their values, written out once for all the samples that share them. */
export class Labels {
  readonly text: string;

  constructor(values: Readonly<Record<string, Figure | string | undefined>>, parent?: Labels) {
    const own = Object.entries(values).map(([name, value = ""]) => `${name}="${escape(String(value))}"`);
    this.text = (parent === undefined ? own : [parent.text, ...own]).join(",");
  }

  with(values: Readonly<Record<string, Figure | string | undefined>>): Labels {
    return new Labels(values, this);
  }
}

function escape(value: string): string {
  return value.toWellFormed().replace(
    /[\\"\n]/g,
    (character) => character === "\n" ? "\\n" : `\\${character}`,
  );
}

/** The exporter calls all of its figures gauges, even those whose names are reserved for other types. */
function typeOf(name: string): string {
  if (!/_(total|count)$/.test(name)) return "gauge";
  return name.startsWith("natter_") ? "counter" : "untyped";
}

/** Takes samples in any order, and keeps each metric's together as the format demands. */
export class Exposition {
  readonly #families = new Map<string, ChunkedText>();

  add<Subject>(prefix: string, metrics: readonly Metric<Subject>[], labels: Labels, subject: Subject): void {
    for (const [suffix, help, read] of metrics) {
      const [name, figure] = [`${prefix}_${suffix}`, read(subject)];
      if (figure === undefined) continue;
      const value = typeof figure === "boolean" ? Number(figure) : figure;
      this.#family(name, help).add(`${name}{${labels.text}} ${value}\n`);
    }
  }

  addHistogram(name: string, help: string, labels: Labels, { buckets, count, sumMillis }: Histogram): void {
    const family = this.#family(name, help, "histogram");
    for (const bucket of buckets) {
      const le = bucket.boundMillis === Infinity ? "+Inf" : bucket.boundMillis / 1000;
      family.add(`${name}_bucket{${labels.with({ le }).text}} ${bucket.count}\n`);
    }
    family.add(`${name}_sum{${labels.text}} ${sumMillis / 1000}\n${name}_count{${labels.text}} ${count}\n`);
  }

  finish(): Uint8Array[] {
    return [...this.#families.values()].flatMap((family) => family.finish());
  }

  #family(name: string, help: string, type?: string): ChunkedText {
    let family = this.#families.get(name);
    if (family === undefined) {
      this.#families.set(name, family = new ChunkedText());
      family.add(`# HELP ${name} ${help}\n# TYPE ${name} ${type ?? typeOf(name)}\n`);
    }
    return family;
  }
}
