import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, sign } from "node:crypto";
import { Codec } from "nkeys.js/lib/codec.js";
import type { ScaleLoad } from "../load.ts";
import { connectMany } from "./core_scale.ts";

const USER_PREFIX = 20 << 3;
const KEY_BYTES = 32;
/** PKCS #8 for an Ed25519 key whose seed is all zeros: the key guards nothing. */
const KEY = createPrivateKey({
  key: Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), Buffer.alloc(KEY_BYTES)]),
  format: "der",
  type: "pkcs8",
});
const PUBLIC_BYTES = createPublicKey(KEY).export({ format: "der", type: "spki" }).subarray(-KEY_BYTES);
const NKEY = new TextDecoder().decode(Codec.encode(USER_PREFIX, PUBLIC_BYTES));

/** The benchmark's own check that the server is up has no key, so it comes in as a guest. */
export const NKEY_USER =
  `authorization { users: [{ nkey: ${NKEY} }, { user: guest }] }\nno_auth_user: guest\n`;

export function nkeyConnections(count: number): ScaleLoad["run"] {
  const answer = (nonce: string) => ({
    nkey: NKEY,
    sig: sign(null, Buffer.from(nonce), KEY).toString("base64url"),
  });
  return async (trial) => {
    const start = performance.now();
    await connectMany(trial, count, answer);
    return { "time to connect all, ms": performance.now() - start };
  };
}
