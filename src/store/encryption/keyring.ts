// The keys that encrypt a store are random. The operator's key encrypts only them.
import { scryptSync } from "node:crypto";
import { Buffer } from "node:buffer";
import { decodeText, encodeText } from "../../base/text.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { AES_GCM, type CipherName, KEY_BYTES, loadAead, NONCE_BYTES, TAG_BYTES } from "./aead.ts";
import { Cipher, MAX_DATA_KEYS } from "./cipher.ts";

const SALT_BYTES = 16;
/** The operator's key may be a mere password, so each guess at it is made to cost 16 MiB. */
const STRETCHING = { N: 2 ** 14, r: 8, p: 1 };
const CONTEXT = encodeText("natter keys");
/** Both runtimes have it built in, and most processors too. */
const DEFAULT_CIPHER = "aes";

export interface Keyring {
  /** The last is in use. The others stay for files that could not be rewritten, such as damaged ones. */
  readonly keys: ReadonlyArray<{ readonly cipher: CipherName; readonly hex: string }>;
  /** Whether files from before encryption was turned on may be left. */
  readonly hasPlainFiles: boolean;
  /** Whether files from before the last key was added may be left. */
  readonly isRotating?: boolean;
}

export const NO_KEYS: Keyring = { keys: [], hasPlainFiles: true };

/** With no cipher named, it stays the same. */
export function withNewKey(ring: Keyring, cipher: CipherName | undefined, random: RandomSource): Keyring {
  if (ring.keys.length === MAX_DATA_KEYS) throw new Error(`a store cannot have over ${MAX_DATA_KEYS} keys`);
  const secret = Buffer.alloc(KEY_BYTES);
  random.fill(secret);
  const key = { cipher: cipher ?? ring.keys.at(-1)?.cipher ?? DEFAULT_CIPHER, hex: secret.toString("hex") };
  return { ...ring, keys: [...ring.keys, key], isRotating: ring.keys.length > 0 };
}

export async function cipherOf({ keys }: Keyring, random: RandomSource): Promise<Cipher> {
  const loading = keys.map(async ({ cipher, hex }) => ({
    secret: Buffer.from(hex, "hex"),
    aead: await loadAead(cipher),
  }));
  return new Cipher(await Promise.all(loading), random);
}

export function wrap(ring: Keyring, key: string, random: RandomSource): Uint8Array {
  const plain = encodeText(JSON.stringify(ring));
  const wrapped = new Uint8Array(SALT_BYTES + NONCE_BYTES + plain.length + TAG_BYTES);
  random.fill(wrapped.subarray(0, SALT_BYTES + NONCE_BYTES));
  const { stretched, nonce, sealed } = partsOf(wrapped, key);
  AES_GCM.encrypt(stretched, nonce, CONTEXT, plain, sealed);
  return wrapped;
}

/** Undefined if it is the wrong key. */
export function unwrap(wrapped: Uint8Array, key: string): Keyring | undefined {
  const { stretched, nonce, sealed } = partsOf(wrapped, key);
  const plain = AES_GCM.decrypt(stretched, nonce, CONTEXT, sealed);
  return plain && JSON.parse(decodeText(plain));
}

function partsOf(wrapped: Uint8Array, key: string): Record<"stretched" | "nonce" | "sealed", Uint8Array> {
  return {
    stretched: scryptSync(encodeText(key), wrapped.subarray(0, SALT_BYTES), KEY_BYTES, STRETCHING),
    nonce: wrapped.subarray(SALT_BYTES, SALT_BYTES + NONCE_BYTES),
    sealed: wrapped.subarray(SALT_BYTES + NONCE_BYTES),
  };
}
