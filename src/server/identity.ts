import { NATTER_VERSION, REFERENCE_VERSION } from "../base/version.ts";
import type { Options } from "../config/options.ts";
import type { Runtime } from "../runtime/runtime.ts";

const PROTOCOL_VERSION = 1;

/** What INFO and `/varz` both say about the server, under their names there. */
export interface Identity {
  readonly server_id: string;
  readonly server_name: string;
  /** The reference's version, because clients choose features by it. */
  readonly version: string;
  readonly natter_version: string;
  readonly proto: number;
  /** Clients expect the field, so it names the engine. */
  readonly go: string;
}

export function createIdentity(id: string, options: Options, runtime: Runtime): Identity {
  return {
    server_id: id,
    server_name: options.server_name ?? id,
    version: REFERENCE_VERSION,
    natter_version: NATTER_VERSION,
    proto: PROTOCOL_VERSION,
    go: runtime.name,
  };
}
