// What a consumer's configuration means, where the wire has more than one way to say it.

import type { ConsumerConfig } from "../wire/consumer_config.ts";

const PERCENTAGE = /^(\+?\d{1,18}|-0+)%?$/;

export function isPull(config: ConsumerConfig): boolean {
  return config.deliver_subject === "";
}

export function isDurable(config: ConsumerConfig): boolean {
  return config.durable_name !== "";
}

/** Whether a mirror or a source made it. Such a consumer counts against no limit, and may share a work queue. */
export function feedsStream(config: ConsumerConfig): boolean {
  return config.direct || config.sourcing;
}

/** None means every subject. No filter covers another, but two may share subjects, as `a.*` and `*.b` do. */
export function filtersOf(config: ConsumerConfig): readonly string[] {
  return config.filter_subject === "" ? config.filter_subjects : [config.filter_subject];
}

export function isValidSampleFrequency(text: string): boolean {
  return text === "" || PERCENTAGE.test(text);
}

/** How many acknowledgements in a hundred to report. */
export function samplePercent(config: ConsumerConfig): number {
  return Math.min(Number.parseInt(config.sample_freq, 10) || 0, 100);
}
