// The envelope that every NATS JWT has. Its algorithm, `ed25519-nkey`, is plain Ed25519 with an nkey as issuer.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { decodeProtectedHeader } from "jose/decode/protected_header";
import { decodeJwt } from "jose/jwt/decode";
import { encodeText } from "../../base/text.ts";
import { NANOS_PER_SECOND } from "../../base/time.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { ServerKey } from "../authority.ts";
import { isPublicKey, type KeyKind, verifySignature } from "../nkeys.ts";
import { ClaimError, demand, Fields } from "./fields.ts";

export const MAX_JWT_BYTES = 1024 * 1024;
const COMPACT_FORM = /^[\w-]+\.[\w-]+\.[\w-]{86}$/;
const ALGORITHMS = ["ed25519-nkey", "ed25519"];

/** Times are seconds since 1970. */
export interface Lifetime {
  readonly issuedAt: number;
  readonly notBefore: number;
  /** Infinity is never. */
  readonly expires: number;
}

export interface Envelope extends Lifetime {
  readonly issuer: string;
  readonly subject: string;
  readonly name: string;
  readonly audience: string;
  readonly tags: readonly string[];
  /** The account that the issuer says it signs for. Only that account's claims can confirm it. */
  readonly issuerAccount: string | undefined;
}

export interface Token {
  readonly envelope: Envelope;
  readonly version: 1 | 2;
  /** The claims that depend on the kind. */
  readonly nats: Fields;
}

export interface TokenKind {
  /** Undefined takes a token of any type, or of none. */
  readonly type: string | undefined;
  readonly subject: KeyKind;
  readonly issuers: readonly KeyKind[];
}

/** Checks the form and the signature. Whether the issuer is trusted, and the times, are the caller's to check. */
export function readToken(jwt: string, kind: TokenKind): Token {
  const { header, payload } = parse(jwt);
  const algorithm = header.text("alg").toLowerCase();
  demand(
    header.text("typ").toUpperCase() === "JWT" && ALGORITHMS.includes(algorithm),
    "it is not a NATS JWT",
  );
  const nats = payload.child("nats");
  // Version 1 kept these fields beside `nats`, and did not sign the header.
  const version = payload.text("type") === "" ? 2 : 1;
  const general = version === 1 ? payload : nats;
  if (kind.type !== undefined) {
    demand(general.text("type") === kind.type, `its type is not "${kind.type}"`);
    demand(version === 1 || nats.integer("version") === 2, "its version is not 1 or 2");
  }

  const [issuer, subject] = [payload.text("iss"), payload.text("sub")];
  demand(kind.issuers.some((each) => isPublicKey(issuer, each)), "its issuer is the wrong kind of key");
  demand(isPublicKey(subject, kind.subject), `its subject is not a public ${kind.subject} key`);
  const signedEnd = jwt.lastIndexOf(".");
  const signed = jwt.slice(algorithm === "ed25519" ? jwt.indexOf(".") + 1 : 0, signedEnd);
  const signature = Buffer.from(jwt.slice(signedEnd + 1), "base64url");
  demand(verifySignature(issuer, encodeText(signed), signature), "its signature is wrong");

  const envelope = {
    ...lifetimeIn(payload),
    issuer,
    subject,
    name: payload.text("name"),
    audience: payload.text("aud"),
    tags: general.texts("tags"),
    issuerAccount: general.key("issuer_account", "account"),
  };
  return { envelope, version, nats };
}

/** The times that a JWT states, without a look at its signature. */
export function peekLifetime(jwt: string): Lifetime {
  return lifetimeIn(parse(jwt).payload);
}

export function wallSeconds(clock: Clock): number {
  return Number(clock.wallNanos() / NANOS_PER_SECOND);
}

/** Why it does not hold at that time, or undefined if it does. */
export function lapseOf({ notBefore, expires }: Lifetime, nowSeconds: number): string | undefined {
  if (nowSeconds >= expires) return "has expired";
  return nowSeconds < notBefore ? "is not valid yet" : undefined;
}

export function signToken(claims: Record<string, unknown>, key: ServerKey): string {
  const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const jti = createHash("sha256").update(JSON.stringify(claims)).digest("hex");
  const signed = `${encode({ typ: "JWT", alg: ALGORITHMS[0] })}.${encode({ jti, iss: key.id, ...claims })}`;
  return `${signed}.${Buffer.from(key.sign(encodeText(signed))).toString("base64url")}`;
}

function parse(jwt: string): { header: Fields; payload: Fields } {
  demand(jwt.length <= MAX_JWT_BYTES, `it is longer than ${MAX_JWT_BYTES} bytes`);
  demand(COMPACT_FORM.test(jwt), "it is not a NATS JWT");
  try {
    return { header: new Fields(decodeProtectedHeader(jwt)), payload: new Fields(decodeJwt(jwt)) };
  } catch {
    throw new ClaimError("it is not a NATS JWT");
  }
}

function lifetimeIn(payload: Fields): Lifetime {
  return {
    issuedAt: payload.integer("iat"),
    notBefore: payload.integer("nbf"),
    expires: payload.integer("exp") || Infinity,
  };
}
