import { Codec } from "nkeys.js/lib/codec.js";
import { decodeText } from "../base/text.ts";
import { NATTER_VERSION, REFERENCE_VERSION } from "../base/version.ts";
import type { Options } from "../config/options.ts";
import type { RandomSource, Runtime } from "../runtime/runtime.ts";

/** The first five bits of an nkey that begins with N. */
const SERVER_KEY_PREFIX = 13 << 3;
const KEY_BYTES = 32;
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

export function createIdentity(options: Options, runtime: Runtime): Identity {
  const id = createServerId(runtime.random);
  return {
    server_id: id,
    server_name: options.server_name ?? id,
    version: REFERENCE_VERSION,
    natter_version: NATTER_VERSION,
    proto: PROTOCOL_VERSION,
    go: runtime.name,
  };
}

function createServerId(random: RandomSource): string {
  const key = new Uint8Array(KEY_BYTES);
  random.fill(key);
  return decodeText(Codec.encode(SERVER_KEY_PREFIX, key));
}
