// An account's exports, imports and mappings, and the activation tokens that open private exports.

import type { ExportSpec, ImportSpec, MappingSpec } from "../../core/sharing/specs.ts";
import { covers, isValidLiteral, tokensOf } from "../../subject/syntax.ts";
import { ClaimError, demand, excerpt, type Fields } from "./fields.ts";
import { readRevocations, type Revocations } from "./revocations.ts";
import { type Envelope, readToken } from "./token.ts";

const RESPONSE_TYPES = ["singleton", "stream", "chunked"] as const;
const WHOLE_PERCENT = 100;

export interface ExportClaim {
  readonly spec: ExportSpec;
  readonly needsToken: boolean;
  readonly revocations: Revocations;
}

export interface ImportClaim {
  readonly spec: ImportSpec;
  readonly activation: Activation | undefined;
}

/** An exporter's word that the account in `subject` may import. */
export interface Activation extends Envelope {
  readonly kind: "stream" | "service";
  readonly covered: string;
}

export function readExport(fields: Fields): ExportClaim {
  const kind = readKind(fields, "type");
  const subject = fields.subject("subject");
  const position = fields.integer("account_token_position");
  if (position !== 0 && tokensOf(subject)[position - 1] !== "*") {
    fields.reject("account_token_position", "must point to a * in the subject");
  }
  const spec = { kind, subject, accountTokenPosition: position || undefined };
  return {
    spec: kind === "service" ? { ...spec, ...readServiceTerms(fields) } : spec,
    needsToken: fields.flag("token_req"),
    revocations: readRevocations(fields),
  };
}

export function readImport(fields: Fields, importer: string): ImportClaim {
  const kind = readKind(fields, "type");
  const spec: ImportSpec = {
    kind,
    account: fields.key("account", "account") ?? fields.reject("account", "is missing"),
    ...readImportSubjects(fields, kind),
    share: fields.flag("share"),
    allowTrace: fields.flag("allow_trace"),
    token: fields.text("token") || undefined,
  };
  try {
    return { spec, activation: spec.token === undefined ? undefined : readActivation(spec, importer) };
  } catch (error) {
    if (!(error instanceof ClaimError)) throw error;
    return fields.reject("token", `is not a valid activation: ${error.message}`);
  }
}

/** Reads the import's token, and checks that it was made for this import. Its issuer may still be a stranger. */
export function readActivation(wanted: ImportSpec, importer: string): Activation {
  const kind = { type: "activation", subject: "account", issuers: ["account", "operator"] } as const;
  const { envelope, version, nats } = readToken(wanted.token ?? "", kind);
  const activation = {
    ...envelope,
    kind: readKind(nats, version === 1 ? "type" : "kind"),
    covered: nats.subject("subject"),
  };
  demand((activation.issuerAccount ?? activation.issuer) === wanted.account, "it is from another exporter");
  demand(activation.subject === importer, "it is for another account");
  demand(activation.kind === wanted.kind, `it is for a ${activation.kind}`);
  demand(covers(activation.covered, wanted.subject), `it does not cover ${excerpt(wanted.subject)}`);
  return activation;
}

export function readMappings(mappings: Fields): MappingSpec[] {
  return mappings.names.map((source) => {
    const totals = new Map<string | undefined, number>();
    const destinations = mappings.children(source).map((destination) => {
      const weight = destination.limit("weight") || WHOLE_PERCENT;
      const cluster = destination.text("cluster") || undefined;
      totals.set(cluster, (totals.get(cluster) ?? 0) + weight);
      if (totals.get(cluster)! > WHOLE_PERCENT) {
        mappings.reject(source, "has weights that add up to over 100");
      }
      return { subject: destination.text("subject"), weight, cluster };
    });
    return { source, destinations };
  });
}

function readKind(fields: Fields, name: string): "stream" | "service" {
  const kind = fields.text(name);
  return kind === "stream" || kind === "service" ? kind : fields.reject(name, "must be stream or service");
}

function readImportSubjects(fields: Fields, kind: string): Pick<ImportSpec, "subject" | "localSubject"> {
  const subject = fields.subject("subject");
  const [to, localSubject] = ["to", "local_subject"].map((name) => fields.text(name) && fields.subject(name));
  if (to === "") return { subject, localSubject: localSubject || undefined };
  if (localSubject !== "") fields.reject("to", "cannot be used with local_subject");
  // The older `to` is a prefix for a stream, but for a service it is the exporter's subject.
  return kind === "stream"
    ? { subject, localSubject: `${to}.${subject}` }
    : { subject: to, localSubject: subject };
}

function readServiceTerms(fields: Fields): Partial<ExportSpec> {
  const written = fields.text("response_type").toLowerCase() || "singleton";
  const thresholdNanos = fields.integer("response_threshold");
  if (thresholdNanos < 0) fields.reject("response_threshold", "must not be negative");
  return {
    responseType: RESPONSE_TYPES.find((type) => type === written) ??
      fields.reject("response_type", "must be Singleton, Stream or Chunked"),
    responseThresholdMillis: thresholdNanos / 1e6 || undefined,
    latency: fields.has("service_latency") ? readLatency(fields.child("service_latency")) : undefined,
    allowTrace: fields.flag("allow_trace"),
  };
}

function readLatency(fields: Fields): ExportSpec["latency"] {
  const percent = String(fields.raw("sampling")).toLowerCase() === "headers" ? 0 : fields.limit("sampling");
  const subject = fields.subject("results");
  if (percent > WHOLE_PERCENT) fields.reject("sampling", "must be from 1 to 100");
  if (!isValidLiteral(subject)) fields.reject("results", "must have no wildcards");
  return { sampling: percent || "headers", subject };
}
