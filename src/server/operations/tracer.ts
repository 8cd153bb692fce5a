import { FastRandom } from "../../base/fast_random.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Tracer } from "../../core/tracer.ts";
import { heldStreams } from "../../jetstream/held_streams.ts";
import type { JetStream } from "../../jetstream/jetstream.ts";
import type { Log } from "../../log/log.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { JobQueue } from "../../system/jobs.ts";
import type { Capture } from "../../system/tracing/forecast.ts";
import { MessageTracer } from "../../system/tracing/tracer.ts";

interface Parts {
  readonly server: { readonly jetStream: JetStream | undefined };
  readonly runtime: Runtime;
  readonly log: Log;
  readonly jobs: JobQueue;
  stamp(): object;
}

export function createTracer({ server, runtime: { clock, random }, log, jobs, stamp }: Parts): Tracer {
  // A subscription is one stream's for life, or none's, so the streams are searched only once for each.
  const captures = new WeakMap<Subscription, Capture | undefined>();
  const captureBy = (subscription: Subscription) => {
    if (!captures.has(subscription)) captures.set(subscription, findCapture(server.jetStream, subscription));
    return captures.get(subscription);
  };
  return new MessageTracer({ clock, random, dice: new FastRandom(random), log, jobs, stamp, captureBy });
}

function findCapture(jetStream: JetStream | undefined, subscription: Subscription): Capture | undefined {
  for (const { stream } of jetStream === undefined ? [] : heldStreams(jetStream)) {
    const entrance = stream?.entranceBy(subscription);
    if (entrance !== undefined) return { stream: stream!, entrance };
  }
  return undefined;
}
