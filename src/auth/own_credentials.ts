// The credentials with which this server logs in to another, as a leaf node.

import { Buffer } from "node:buffer";
import { encodeText } from "../base/text.ts";
import { userKeyOf } from "./nkeys.ts";

/** What lies between a pair of lines of dashes. */
const SECTION = /-{3,}[^\n]*-{3,}\s+([\w.=-]+)\s+-{3,}[^\n]*-{3,}/g;

/** CONNECT's answer to a nonce, from a user's seed. */
export function signAsNkey(seed: string, nonce: string): { nkey: string; sig: string } {
  const key = userKeyOf(seed);
  if (key === undefined) throw new Error("the seed is not a user's");
  return { nkey: key.id, sig: Buffer.from(key.sign(encodeText(nonce))).toString("base64url") };
}

/** The same from the text of a credentials file, which has a JWT and then a seed. */
export function signWithCredentials(text: string, nonce: string): { jwt: string; sig: string } {
  const [jwt, seed] = Array.from(text.matchAll(SECTION), ([, content]) => content);
  if (seed === undefined) throw new Error("it does not have both a JWT and a seed");
  return { jwt, sig: signAsNkey(seed, nonce).sig };
}
