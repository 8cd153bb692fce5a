// A stream's subject transforms: on ingest, for republishing, and on the way from an origin.

import { isValidPattern, overlap } from "../../subject/syntax.ts";
import { NO_DICE, SubjectTransform, TransformError } from "../../subject/transform.ts";
import { type ApiError, errors } from "../errors.ts";
import type { StreamConfig, TransformConfig } from "../wire/stream_config.ts";

type Refusal = (detail: string) => ApiError;

/** An empty source is every subject, and an empty destination leaves the subject as it is. */
export function checkTransform(
  { src, dest }: TransformConfig,
  badSource: Refusal,
  badDestination: Refusal,
): void {
  if (src !== "" && !isValidPattern(src)) throw badSource(`invalid subject ${src}`);
  try {
    if (dest !== "") new SubjectTransform(src || ">", dest, NO_DICE);
  } catch (error) {
    throw error instanceof TransformError ? badDestination(error.message) : error;
  }
}

/** Checks the ingest transform and `republish`, and fills in the latter's defaults. */
export function withTransforms(config: StreamConfig, pedantic: boolean): StreamConfig {
  const { subject_transform: ingest, republish, subjects } = config;
  if (ingest !== undefined) checkTransform(ingest, errors.transformSourceInvalid, errors.transformInvalid);
  if (republish === undefined) return config;
  if (pedantic && republish.src === "") throw errors.pedantic("republish source can not be empty");
  let [src, dest] = [republish.src || ">", republish.dest || ">"];
  // All that the stream stores then has left its subjects behind, so to republish it as it is makes no loop.
  if (
    src === ">" && dest === ">" && subjects.length === 1 && ingest?.src === subjects[0] && ingest.dest !== ""
  ) {
    if (pedantic) throw errors.pedantic("implicit republish based on subject transform");
    src = dest = ingest.dest;
  }
  const invalid = (problem: string) =>
    errors.streamInvalidConfig(`stream configuration for republish ${problem}`);
  if (subjects.some((subject) => overlap(subject, dest))) throw invalid("destination forms a cycle");
  const unfit = () => invalid(`with transform from '${src}' to '${dest}' not valid`);
  checkTransform({ src, dest }, unfit, unfit);
  return { ...config, republish: { ...republish, src, dest } };
}
