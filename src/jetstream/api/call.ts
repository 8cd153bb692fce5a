import { describeFault } from "../../base/errors.ts";
import type { Origin } from "../../core/turn.ts";
import type { Log } from "../../log/log.ts";
import type { Catalog } from "../catalog.ts";
import { clusterErrors } from "../cluster/errors.ts";
import type { JetStreamContext, JetStreamServices } from "../context.ts";
import { ApiError, describeDiskError, errors } from "../errors.ts";
import type { Registry } from "../registry.ts";
import { LeadershipLost } from "../stream/command_log.ts";
import type { Strictness } from "../wire/body.ts";

export interface ApiCounters {
  total: number;
  errors: number;
}

/** One request to the API, with what it takes to answer it. A handler refuses by throwing an `ApiError`. */
export interface Call {
  /** The tokens of the subject that stand for its wildcards. */
  readonly names: readonly string[];
  readonly body: Uint8Array;
  /** Undefined if the server itself asks. */
  readonly sender: Origin | undefined;
  /** The name of the server that got the request. */
  readonly entry: string;
  readonly strictness: Strictness;
  readonly registry: Registry;
  readonly catalog: Catalog;
  readonly context: JetStreamContext;
  readonly counters: ApiCounters;
  /** Holds the reply until messages to that subject find their way from where the client is. */
  opens(subject: string): void;
}

export type Handler = (call: Call) => object | Promise<object>;

/** Runs a step that uses the disk, and turns its failure into the refusal that clients expect. */
export async function orRefuse<Result>(
  refusal: (cause: string) => ApiError,
  step: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await step();
  } catch (error) {
    throw asRefusal(error) ?? refusal(describeDiskError(error));
  }
}

/** Undefined for a failure that is no refusal. */
export function asRefusal(thrown: unknown): ApiError | undefined {
  if (thrown instanceof LeadershipLost) return clusterErrors.unavailable();
  return thrown instanceof ApiError ? thrown : undefined;
}

/** What the client is told. A failure that is no refusal is a fault of the server's, and is logged. */
export function refusalFor(thrown: unknown, subject: string, log: Log): ApiError {
  const refusal = asRefusal(thrown);
  if (refusal !== undefined) return refusal;
  log.error(`JetStream request '${subject}' failed: ${describeFault(thrown)}`);
  return errors.streamFailed(describeDiskError(thrown));
}

export function strictnessFor(subject: string, { settings, warnSparingly }: JetStreamServices): Strictness {
  const warn = (problem: string) => warnSparingly(`Invalid JetStream request '${subject}': ${problem}`);
  return { strict: settings.strict, warn };
}

export const NAMES_PER_PAGE = 1024;
export const DETAILS_PER_PAGE = 256;

/** A page of names in order, with the fields that say which page it is. */
export function pageOf(
  names: Iterable<string>,
  offset: number,
  limit: number,
): { paging: object; names: string[] } {
  const all = [...names].sort();
  const start = Math.min(offset, all.length);
  return { paging: { total: all.length, offset: start, limit }, names: all.slice(start, start + limit) };
}

/** The fields by which a list names what it could not describe. */
export function offlineFields(offline: ReadonlyMap<string, string>): object {
  return offline.size === 0 ? {} : { missing: [...offline.keys()].sort(), offline };
}
