// Each stream, consumer and block has a key file: a random seed, sealed under a key that is derived from the
// operator's key and the thing's name. Nothing says which cipher was used, so both are tried.
import { createDecipheriv, createHmac } from "node:crypto";
import { xchacha20, xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { encodeText } from "../../base/text.ts";
import { AES_GCM } from "../../store/encryption/aead.ts";
import type { EncryptionSettings } from "../../store/encryption/key_files.ts";
import { Malformed } from "./malformed.ts";

const NOTHING = new Uint8Array(0);
/** The runtime returns each piece in memory of its own. */
const PIECE_BYTES = 64 * 1024;

interface Scheme {
  readonly nonceBytes: number;
  open(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array): Uint8Array | undefined;
  decryptInPlace(key: Uint8Array, nonce: Uint8Array, bytes: Uint8Array): void;
}

const SCHEMES: readonly Scheme[] = [{
  nonceBytes: 24,
  open(key, nonce, sealed) {
    try {
      return xchacha20poly1305(key, nonce).decrypt(sealed);
    } catch {
      return undefined;
    }
  },
  decryptInPlace: (key, nonce, bytes) => void xchacha20(key, nonce, bytes, bytes),
}, {
  nonceBytes: 16,
  open: (key, nonce, sealed) => AES_GCM.decrypt(key, nonce, NOTHING, sealed),
  decryptInPlace(key, nonce, bytes) {
    const decipher = createDecipheriv("aes-256-ctr", key, nonce);
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      bytes.set(decipher.update(bytes.subarray(at, at + PIECE_BYTES)), at);
    }
  },
}];

export interface AssetKey {
  /** For every file but a block. */
  open(file: Uint8Array): Uint8Array;
  decryptBlock(block: Uint8Array): void;
}

/** `name` is the account's name, directly followed by `stream`, `stream.consumer` or `stream:block`. */
export function unlock(
  keyFile: Uint8Array,
  name: string,
  settings: EncryptionSettings | undefined,
): AssetKey {
  if (settings?.key === undefined) throw new Error("it is encrypted, and jetstream.key is not set");
  for (const secret of [settings.key, settings.previousKey].filter((key) => key !== undefined)) {
    const outerKey = createHmac("sha256", encodeText(secret)).update(encodeText(name)).digest();
    for (const scheme of SCHEMES) {
      const seed = openFile(scheme, outerKey, keyFile);
      if (seed === undefined) continue;
      return {
        open(file) {
          const plain = openFile(scheme, seed, file);
          if (plain === undefined) throw new Malformed("it does not decrypt with its own key file");
          return plain;
        },
        decryptBlock: (block) => scheme.decryptInPlace(seed, keyFile.subarray(0, scheme.nonceBytes), block),
      };
    }
  }
  throw new Error("it is encrypted with a key that is neither jetstream.key nor prev_key");
}

function openFile({ nonceBytes, open }: Scheme, key: Uint8Array, file: Uint8Array): Uint8Array | undefined {
  return file.length < nonceBytes
    ? undefined
    : open(key, file.subarray(0, nonceBytes), file.subarray(nonceBytes));
}
