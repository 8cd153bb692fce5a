// The header fields by which Jaeger, Zipkin and W3C Trace Context say that a request is being sampled.

/** Values by name, with each word of a name capitalised. */
export type Fields = Map<string, string[]>;

/** A trace's fields are kept until its request ends, so they must be few. */
const MAX_TRACE_CHARACTERS = 1024;

interface Convention {
  /** Undefined if the request does not follow this convention. */
  isSampled(first: (name: string) => string | undefined): boolean | undefined;
  readonly names: RegExp;
}

/** In order of precedence. */
const CONVENTIONS: readonly Convention[] = [
  {
    isSampled: (first) => test(first("Uber-Trace-Id"), /^(?:[^:]*:){3}[\da-f]?[13579bdf]$/i),
    names: /^(?:Uber-Trace-Id$|Uberctx-)/,
  },
  {
    isSampled: (first) => {
      const decision = first("X-B3-Sampled");
      if (decision === "0" || decision === "1") return decision === "1";
      return first("X-B3-Traceid") === undefined ? undefined : true;
    },
    names: /^X-B3-(?:Sampled|Traceid|Spanid|Parentspanid)$/,
  },
  { isSampled: (first) => test(first("B3"), /^(?!0$|(?:[^-]*-){2}0(?:-|$))/), names: /^B3$/ },
  {
    isSampled: (first) => test(first("Traceparent"), /^(?:[^-]*-){3}[\da-f][13579bdf]$/i),
    names: /^Trace(?:parent|state)$/,
  },
];

function test(value: string | undefined, sampled: RegExp): boolean | undefined {
  return value === undefined ? undefined : sampled.test(value);
}

function fieldsOf(header: string): Fields {
  const fields: Fields = new Map();
  for (const line of header.split("\r\n").slice(1)) {
    const colon = line.indexOf(":");
    if (colon < 1) continue;
    const name = line.slice(0, colon).toLowerCase().replace(/(?<=^|-)[a-z]/g, (first) => first.toUpperCase());
    const values = fields.get(name) ?? [];
    values.push(line.slice(colon + 1).trim());
    fields.set(name, values);
  }
  return fields;
}

/** The fields that identify the request's trace, if it has one that is being sampled. */
export function sampledTrace(header: string): Fields | undefined {
  const fields = fieldsOf(header);
  for (const { isSampled, names } of CONVENTIONS) {
    const verdict = isSampled((name) => fields.get(name)?.[0]);
    if (verdict === false) return undefined;
    if (verdict === undefined) continue;
    let room = MAX_TRACE_CHARACTERS;
    const kept = [...fields].filter(([name, values]) =>
      names.test(name) && (room -= name.length + values.join().length) >= 0
    );
    // A slice of the header would keep all of it alive.
    return new Map(JSON.parse(JSON.stringify(kept)));
  }
  return undefined;
}
