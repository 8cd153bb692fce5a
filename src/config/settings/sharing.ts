import type { ExportSpec, ImportSpec } from "../../core/sharing/specs.ts";
import type { TracingSpec } from "../../core/tracer.ts";
import { covers, isValidLiteral, isValidPattern, tokensOf } from "../../subject/syntax.ts";
import { quote } from "../errors.ts";
import { block } from "../table/block.ts";
import { setting, type ValueType } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, listOf, oneOf, refine, text } from "../table/value_types.ts";
import { percentage } from "./mappings.ts";
import { located } from "./sharing_checks.ts";

const pattern = refine(
  text,
  (subject, reject) => isValidPattern(subject) ? subject : reject("is not a valid subject"),
  "subject",
);
const literal = refine(
  text,
  (subject, reject) => isValidLiteral(subject) ? subject : reject("must be a subject without wildcards"),
  "subject",
);

const sampling: ValueType<number | "headers", number | string> = {
  label: 'percentage or "headers"',
  read: (node, name, findings) =>
    node.kind === "string" && node.value.trim().toLowerCase() === "headers"
      ? "headers"
      : percentage(1).read(node, name, findings),
};

const latencyBlock = block({
  subject: setting({
    type: literal,
    unset: "required",
    reloads: true,
    about: "Where the measurements are published, in the exporting account.",
  }),
  sampling: setting({
    type: sampling,
    default: 100,
    reloads: true,
    about: "The share of requests to measure, besides those whose tracing headers ask for it.",
  }),
}, {
  abbreviation: refine(text, (subject) => ({ subject }), "subject"),
  finish: ({ subject, sampling }, review): ExportSpec["latency"] =>
    subject === undefined ? review.error([], "latency needs a subject") : { subject, sampling },
});

const RESPONSE_TYPES = {
  singleton: "singleton",
  single: "singleton",
  stream: "stream",
  chunked: "chunked",
  chunk: "chunked",
} as const;

const exportBlock = block({
  stream: setting({ type: pattern, reloads: true, about: "Subjects that other accounts may subscribe to." }),
  service: setting({ type: pattern, reloads: true, about: "Subjects that other accounts may publish to." }),
  accounts: setting({
    type: listOf(text),
    unset: "all",
    reloads: true,
    about: "The accounts that may import it.",
  }),
  account_token_position: setting({
    type: count(ZERO_IS_DEFAULT),
    reloads: true,
    about: "The token of the subject, counted from 1, that an importer must fill with its own name.",
  }),
  response_type: setting({
    aliases: ["response"],
    type: oneOf("singleton", "single", "stream", "chunked", "chunk"),
    unset: '`"singleton"`',
    reloads: true,
    about: "Whether a request may have one response, or a series that ends with an empty message.",
  }),
  response_threshold: setting({
    aliases: ["threshold", "response_max_time", "response_time"],
    type: duration(ZERO_IS_DEFAULT, "refused"),
    unset: '`"2m"`',
    reloads: true,
    about: "How long a request waits for its first or its next response.",
  }),
  latency: setting({ type: latencyBlock, reloads: true, about: "Measures how long the service takes." }),
  allow_trace: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Lets the trace of a request go on inside this account.",
  }),
}, {
  finish(values, review): ExportSpec | undefined {
    const { stream, service, accounts, account_token_position: position, latency } = values;
    const subject = stream ?? service;
    const responseType = values.response_type && RESPONSE_TYPES[values.response_type];
    if (subject === undefined || (stream !== undefined && service !== undefined)) {
      return review.error(["service"], "an export needs either a stream or a service");
    }
    for (const name of ["response_type", "response_threshold", "latency", "allow_trace"] as const) {
      if (stream !== undefined && review.given(name)) review.error([name], `a stream has no ${name}`);
    }
    if (position !== undefined && tokensOf(subject)[position - 1] !== "*") {
      review.error(["account_token_position"], `token ${position} of ${quote(subject)} must be a *`);
    }
    if (latency !== undefined && (responseType ?? "singleton") !== "singleton") {
      review.error(["latency"], "latency can be measured only for a service with a single response");
    }
    if (accounts?.length === 0) review.warn(["accounts"], "accounts is empty, so the export is public");
    return {
      kind: stream === undefined ? "service" : "stream",
      subject,
      accounts: accounts?.length ? accounts : undefined,
      accountTokenPosition: position,
      responseType,
      responseThresholdMillis: values.response_threshold,
      latency,
      ...values.allow_trace && { allowTrace: true },
    };
  },
});

const sourceBlock = block({
  account: setting({ type: text, unset: "required", reloads: true, about: "The exporting account." }),
  subject: setting({
    type: pattern,
    unset: "required",
    reloads: true,
    about: "The subjects there: all or a part of one export.",
  }),
}, {
  finish: ({ account, subject }, review) =>
    account === undefined || subject === undefined
      ? review.error([], "an import needs an account and a subject")
      : { account, subject },
});

const importBlock = block({
  stream: setting({ type: sourceBlock, reloads: true, about: "A stream to subscribe to." }),
  service: setting({ type: sourceBlock, reloads: true, about: "A service to publish to." }),
  to: setting({
    type: text,
    unset: "the same",
    reloads: true,
    about: "The subjects in this account, with `*` or `$1` for each `*` of the imported ones.",
  }),
  prefix: setting({
    type: refine(text, (prefix, reject) => {
      const tokens = prefix.replace(/\.$/, "");
      return isValidLiteral(tokens) ? tokens : reject("must be a subject without wildcards");
    }),
    reloads: true,
    about: "Tokens to put before a stream's subjects, instead of `to`.",
  }),
  share: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Tells a service which client asks, and not just from which account.",
  }),
  allow_trace: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Lets the trace of a stream's message go on inside this account.",
  }),
}, {
  finish({ stream, service, to, prefix, share, allow_trace }, review): ImportSpec | undefined {
    if (stream !== undefined && service === undefined) {
      if (share) review.warn(["share"], "share has no effect on a stream import");
      const source = { ...stream, ...allow_trace && { allowTrace: true } };
      if (prefix === undefined) return { kind: "stream", ...source, localSubject: to };
      if (to !== undefined) return review.error(["to"], "an import cannot have both a prefix and to");
      return { kind: "stream", ...source, localSubject: `${prefix}.${stream.subject}` };
    }
    if (service === undefined || stream !== undefined) {
      return review.error(["service"], "an import needs either a stream or a service");
    }
    if (review.given("allow_trace")) {
      review.error(["allow_trace"], "for a service, allow_trace belongs in the export");
    }
    if (prefix !== undefined) review.warn(["prefix"], "prefix has no effect on a service import: use to");
    return { kind: "service", ...service, localSubject: to, share };
  },
});

export const tracingBlock = block({
  dest: setting({
    type: literal,
    unset: "required",
    reloads: true,
    about: "Where the traces are published.",
  }),
  sampling: setting({
    type: percentage(1),
    default: 100,
    reloads: true,
    about: "The share of those messages to trace.",
  }),
}, {
  abbreviation: refine(text, (dest) => ({ dest }), "subject"),
  finish: ({ dest, sampling }, review): TracingSpec | undefined =>
    dest === undefined ? review.error([], "msg_trace needs a dest") : { subject: dest, sampling },
});

export const sharingSettings = {
  exports: setting({
    type: refine(listOf(located(exportBlock)), (exports, reject) => {
      const services = exports.filter(({ kind }) => kind === "service");
      // An importer could otherwise publish measurements of its own making.
      const exposed = services.find(({ latency }) =>
        latency && services.some(({ subject }) => covers(subject, latency.subject))
      );
      return exposed
        ? reject(`has a service on ${quote(exposed.latency!.subject)}, a latency subject`)
        : exports;
    }),
    default: [],
    reloads: true,
    about: "What other accounts may import.",
  }),
  imports: setting({
    type: listOf(located(importBlock)),
    default: [],
    reloads: true,
    about: "What it takes from other accounts.",
  }),
};
