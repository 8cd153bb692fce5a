import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { Codec } from "nkeys.js/lib/codec.js";
import { decodeText, encodeText } from "../base/text.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import type { ServerKey } from "./authority.ts";

/** The first five bits of a key, which make its first letter. */
const PREFIXES = { operator: 14 << 3, account: 0, user: 20 << 3, server: 13 << 3, curve: 23 << 3 } as const;
export type KeyKind = keyof typeof PREFIXES;

const KEY_BYTES = 32;
const KEY_TEXT = /^[A-Z2-7]{56}$/;
const USER_SEED_TEXT = /^SU[A-Z2-7]{56}$/;
const SIGNATURE_BYTES = 64;
// The fixed DER that goes before an Ed25519 key.
const PUBLIC_KEY_DER = Buffer.from("302a300506032b6570032100", "hex");
const PRIVATE_KEY_DER = Buffer.from("302e020100300506032b657004220420", "hex");

/** The key's 32 bytes, if it is a public key of that kind with a right checksum. */
export function publicKeyBytes(text: string, kind: KeyKind): Uint8Array | undefined {
  try {
    return KEY_TEXT.test(text) ? Codec.decode(PREFIXES[kind], encodeText(text)) : undefined;
  } catch {
    return undefined;
  }
}

export function isPublicKey(text: string, kind: KeyKind): boolean {
  return publicKeyBytes(text, kind) !== undefined;
}

/** The caller checks what kind of key it is. */
export function verifySignature(publicKey: string, data: Uint8Array, signature: Uint8Array): boolean {
  const kinds = ["user", "account", "operator", "server"] as const;
  const kind = kinds.find((each) => publicKey.charCodeAt(0) === 0x41 + (PREFIXES[each] >> 3));
  const bytes = kind && publicKeyBytes(publicKey, kind);
  if (bytes === undefined || signature.length !== SIGNATURE_BYTES) return false;
  try {
    const key = createPublicKey({ key: Buffer.concat([PUBLIC_KEY_DER, bytes]), format: "der", type: "spki" });
    return verify(null, data, key, signature);
  } catch {
    return false;
  }
}

/** Whether `sig`, in either kind of base64, is that key's signature of the nonce. */
export function signedNonce(publicKey: string, nonce: string | undefined, sig: string): boolean {
  return nonce !== undefined && verifySignature(publicKey, encodeText(nonce), Buffer.from(sig, "base64"));
}

export function createServerKey(random: RandomSource): ServerKey {
  const seed = new Uint8Array(KEY_BYTES);
  random.fill(seed);
  return keyOf(seed, "server");
}

/** A public key for a user, whose private half nobody holds. */
export function randomUserKey(random: RandomSource): string {
  const bytes = new Uint8Array(KEY_BYTES);
  random.fill(bytes);
  return decodeText(Codec.encode(PREFIXES.user, bytes));
}

/** Undefined unless the text is a user's seed with a right checksum. */
export function userKeyOf(text: string): ServerKey | undefined {
  try {
    return USER_SEED_TEXT.test(text) ? keyOf(Codec.decodeSeed(encodeText(text)).buf, "user") : undefined;
  } catch {
    return undefined;
  }
}

function keyOf(seed: Uint8Array, kind: KeyKind): ServerKey {
  const key: KeyObject = createPrivateKey({
    key: Buffer.concat([PRIVATE_KEY_DER, seed]),
    format: "der",
    type: "pkcs8",
  });
  const publicBytes = createPublicKey(key).export({ format: "der", type: "spki" }).subarray(
    PUBLIC_KEY_DER.length,
  );
  return {
    id: decodeText(Codec.encode(PREFIXES[kind], publicBytes)),
    sign: (data) => sign(null, data, key),
  };
}
