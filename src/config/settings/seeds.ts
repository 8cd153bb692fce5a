import { Codec } from "nkeys.js/lib/codec.js";
import { encodeText } from "../../base/text.ts";

/** Whether the text is a user's seed with a right checksum. */
export function isUserSeed(text: string): boolean {
  try {
    return /^SU[A-Z2-7]{56}$/.test(text) && Codec.decodeSeed(encodeText(text)).buf.length > 0;
  } catch {
    return false;
  }
}
