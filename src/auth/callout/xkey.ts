import { Codec } from "nkeys.js/lib/codec.js";
import type { RandomSource } from "../../runtime/runtime.ts";

const SEED_BYTES = 32;
const NONCE_BYTES = 24;

/** The server's key for sealing callouts. It lives only in memory. */
export interface Xkey {
  readonly publicKey: string;
  seal(plain: Uint8Array, recipient: string): Uint8Array;
  /** Undefined unless `sender` sealed it for this key. */
  open(sealed: Uint8Array, sender: string): Uint8Array | undefined;
}

export async function createXkey(random: RandomSource): Promise<Xkey> {
  const { fromCurveSeed, Prefix } = await import("nkeys.js");
  const randomOf = (length: number) => {
    const bytes = new Uint8Array(length);
    random.fill(bytes);
    return bytes;
  };
  const pair = fromCurveSeed(Codec.encodeSeed(Prefix.Curve, randomOf(SEED_BYTES)));
  return {
    publicKey: pair.getPublicKey(),
    seal: (plain, recipient) => pair.seal(plain, recipient, randomOf(NONCE_BYTES)),
    open(sealed, sender) {
      try {
        return pair.open(sealed, sender) ?? undefined;
      } catch {
        return undefined;
      }
    },
  };
}
