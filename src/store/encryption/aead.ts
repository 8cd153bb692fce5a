import { type CipherGCMTypes, createCipheriv, createDecipheriv, getCiphers } from "node:crypto";

export type CipherName = "aes" | "chacha";

export const KEY_BYTES = 32;
export const NONCE_BYTES = 12;
export const TAG_BYTES = 16;

/** Authenticated encryption. `context` is authenticated too, but is not part of the result. */
export interface Aead {
  /** Fills `into`, which is `TAG_BYTES` longer than `plain`. */
  encrypt(key: Uint8Array, nonce: Uint8Array, context: Uint8Array, plain: Uint8Array, into: Uint8Array): void;
  /** Undefined unless all four are what they were. */
  decrypt(
    key: Uint8Array,
    nonce: Uint8Array,
    context: Uint8Array,
    sealed: Uint8Array,
  ): Uint8Array | undefined;
}

export const AES_GCM: Aead = builtIn("aes-256-gcm");

export async function loadAead(name: CipherName): Promise<Aead> {
  if (name === "aes") return AES_GCM;
  return getCiphers().includes("chacha20-poly1305") ? builtIn("chacha20-poly1305") : await portableChaCha();
}

/** For a runtime that has none of its own. */
export async function portableChaCha(): Promise<Aead> {
  const { chacha20poly1305 } = await import("@noble/ciphers/chacha.js");
  return {
    encrypt: (key, nonce, context, plain, into) =>
      into.set(chacha20poly1305(key, nonce, context).encrypt(plain)),
    decrypt(key, nonce, context, sealed) {
      try {
        return chacha20poly1305(key, nonce, context).decrypt(sealed);
      } catch {
        return undefined;
      }
    },
  };
}

function builtIn(name: "aes-256-gcm" | "chacha20-poly1305"): Aead {
  // Both are used in the same way, but the declarations have no overload for either of two.
  const algorithm = name as CipherGCMTypes;
  const options = { authTagLength: TAG_BYTES };
  return {
    encrypt(key, nonce, context, plain, into) {
      const cipher = createCipheriv(algorithm, key, nonce, options).setAAD(context);
      into.set(cipher.update(plain));
      cipher.final();
      into.set(cipher.getAuthTag(), plain.length);
    },
    decrypt(key, nonce, context, sealed) {
      const tagAt = sealed.length - TAG_BYTES;
      if (tagAt < 0) return undefined;
      const decipher = createDecipheriv(algorithm, key, nonce, options).setAAD(context);
      decipher.setAuthTag(sealed.subarray(tagAt));
      const { buffer, byteOffset, length } = decipher.update(sealed.subarray(0, tagAt));
      try {
        decipher.final();
      } catch {
        return undefined;
      }
      // A Buffer's `slice` does not copy, and one kind of array keeps its readers fast.
      return new Uint8Array(buffer, byteOffset, length);
    },
  };
}
