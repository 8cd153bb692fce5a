// Checks JetStream's JSON against the schemas of nats-io/jsm.go, if NATS_SCHEMAS names their folder.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const FOLDER = process.env.NATS_SCHEMAS;

const FITS_BOTH = "data must match exactly one schema in oneOf";
const WANTS_SERVER = "data must have required property 'server'";
const WANTS_TEXT = "data/consumer_seq must be string";

/** Where nats-server's own messages fail a schema, this one complaint is allowed. */
const FLAWS = new Map([
  ["consumer_group_pinned", WANTS_SERVER],
  ["consumer_group_unpinned", WANTS_SERVER],
  ["nak", WANTS_TEXT],
  ["terminated", WANTS_TEXT],
  // These refusals also have the fields of a success.
  ["consumer_list_response", FITS_BOTH],
  ["consumer_names_response", FITS_BOTH],
  ["consumer_pause_response", FITS_BOTH],
  ["stream_names_response", FITS_BOTH],
  ["consumer_unpin_response", "data/error must have required property 'error'"],
]);

const validators = new Map();
const ajv = FOLDER && await loadAjv();

async function loadAjv() {
  const [{ Ajv }, formats] = await Promise.all([import("ajv"), import("ajv-formats")]);
  return formats.default(new Ajv({ strict: false, allErrors: true, logger: false }));
}

/** `type` is a name such as `io.nats.jetstream.api.v1.stream_info_response`. */
export function assertFitsSchema(document, type = document.type) {
  if (!ajv) return;
  if (!validators.has(type)) {
    const path = `${join(FOLDER, ...type.split(".").slice(2))}.json`;
    validators.set(type, ajv.compile(JSON.parse(readFileSync(path, "utf8"))));
  }
  const validate = validators.get(type);
  if (validate(document)) return;
  const problems = ajv.errorsText(validate.errors);
  const flaw = FLAWS.get(type.split(".").at(-1));
  assert.equal(problems, flaw, `${type}: ${problems}\n${JSON.stringify(document)}`);
}
