// What accounts share with one another, as plain data.

export interface ExportSpec {
  readonly kind: "stream" | "service";
  readonly subject: string;
  /** Who may import it. Undefined makes it public. */
  readonly accounts?: readonly string[];
  /** The token of the subject, counted from 1, that must be the importer's name. */
  readonly accountTokenPosition?: number;
  /** Lets an account in by other means than `accounts`, such as an activation token. It is asked at each wiring. */
  readonly admits?: (importer: string, wanted: ImportSpec) => boolean;
  readonly responseType?: "singleton" | "stream" | "chunked";
  readonly responseThresholdMillis?: number;
  /** `sampling` is a percentage, or "headers" to follow the request's tracing headers. */
  readonly latency?: { readonly sampling: number | "headers"; readonly subject: string };
  readonly allowTrace?: boolean;
}

export interface ImportSpec {
  readonly kind: "stream" | "service";
  readonly account: string;
  /** The subject in the exporting account. */
  readonly subject: string;
  /** The subject in the importing account, if it differs: with matching wildcards, or `$1` and the like. */
  readonly localSubject?: string;
  /** Whether the exporter learns who made a request, and not just from which account. */
  readonly share?: boolean;
  readonly allowTrace?: boolean;
  /** An activation token, for the export's `admits`. */
  readonly token?: string;
  /** The terms of an import that the server gives every account, which needs no export. */
  readonly builtIn?: ExportSpec;
}

export interface MappingSpec {
  readonly source: string;
  /** Leaf nodes are told of the source as a member of this queue, so that only one server gets each message. */
  readonly queue?: string;
  /** Weights are percentages. What they leave of 100 keeps its subject. */
  readonly destinations: ReadonlyArray<{
    readonly subject: string;
    readonly weight: number;
    readonly cluster?: string;
  }>;
}

export interface SharingSpec {
  readonly exports: readonly ExportSpec[];
  readonly imports: readonly ImportSpec[];
  readonly mappings: readonly MappingSpec[];
}
