// `meta.inf`: a configuration in the API's terms, with its time of creation beside the settings.
import { Buffer } from "node:buffer";
import { type JsonObject, parseJson } from "../../base/json.ts";
import { wordsOf } from "../../base/span.ts";
import { decodeText } from "../../base/text.ts";
import type { Codec } from "../wire/codec.ts";
import { timestamp, ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import { HighwayHash } from "./highway_hash.ts";
import { Malformed } from "./malformed.ts";

export const META_FILE = "meta.inf";
export const SUM_FILE = "meta.sum";
export const KEY_FILE = "meta.key";
export const PROGRESS_FILE = "o.dat";
export const INDEX_FILE = "index.db";
export const MESSAGES_FOLDER = "msgs";
export const CONSUMERS_FOLDER = "obs";

export interface Meta<Config> {
  readonly createdNanos: bigint | undefined;
  readonly config: Config;
}

export function parseObject(bytes: Uint8Array): JsonObject {
  const json = parseJson(decodeText(bytes));
  if (!(json instanceof Map)) throw new Malformed("it is not a JSON object");
  return json;
}

/** Throws for a setting that natter does not know, unless it is off. */
export function decodeMeta<Config extends object>(codec: Codec<Config>, fields: JsonObject): Meta<Config> {
  const created = timestamp.decode(fields.get("Created") ?? "0001-01-01T00:00:00Z", "Created", "refuse");
  const settings = new Map(fields);
  // A consumer's name is its folder's too, and templates only ever made ordinary streams.
  for (const key of ["Created", "Name", "template_owner"]) settings.delete(key);
  for (const [key, value] of settings) if (!value && !Object.hasOwn(codec.zero, key)) settings.delete(key);
  return {
    createdNanos: created === ZERO_TIME_NANOS ? undefined : created,
    config: codec.decode(settings, "", "refuse"),
  };
}

/** `meta` is the file as it is stored. */
export function checkSum(streamName: string, meta: Uint8Array, sum: Uint8Array): void {
  const expected = Buffer.from(HighwayHash.named(streamName).of(wordsOf(meta))).toString("hex");
  if (decodeText(sum) !== expected) throw new Malformed(`it does not match ${SUM_FILE}`);
}
