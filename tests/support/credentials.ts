// Operators, accounts and users, made with the official JWT library.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createPrivateKey, sign } from "node:crypto";
import {
  createAccount,
  createOperator,
  createUser,
  encodeAccount,
  encodeOperator,
  encodeUser,
} from "@nats-io/jwt";
import { jwtAuthenticator } from "@nats-io/transport-node";
import { connectTo } from "./client.ts";
import { connectLine, RawClient } from "./raw_client.ts";
import { PATIENT } from "./until.ts";

/** In a JWT, a limit that is left out is zero. */
export const NO_LIMITS = { subs: -1, data: -1, payload: -1, imports: -1, exports: -1, conn: -1, leaf: -1 };
export const VIOLATION = "-ERR 'Authorization Violation'";

/** The library derives its keys anew, in slow arithmetic, for every use. */
function quickened(pair) {
  const prefix = Buffer.from("302e020100300506032b657004220420", "hex");
  const key = createPrivateKey({
    key: Buffer.concat([prefix, pair.getRawSeed()]),
    format: "der",
    type: "pkcs8",
  });
  const [publicKey, privateKey] = [pair.getPublicKey(), pair.getPrivateKey()];
  return Object.assign(pair, {
    getPublicKey: () => publicKey,
    getPrivateKey: () => privateKey,
    sign: (data) => sign(null, data, key),
  });
}

export function inSeconds(seconds) {
  return Math.floor(Date.now() / 1000) + seconds;
}

export class Operator {
  pair = quickened(createOperator());
  key = this.pair.getPublicKey();
  accounts = [];

  /** `options` go to the encoder: `exp`, `signer` and so on. */
  async account(name, claims = {}, options = {}) {
    const account = new Account(name, this.pair);
    await account.issue(claims, options);
    this.accounts.push(account);
    return account;
  }

  /** The settings that trust this operator and preload the accounts. Clients get time to sign on a busy machine. */
  async config({ claims = {}, resolver = "MEMORY", preload = this.accounts } = {}) {
    this.jwt ??= await encodeOperator("operator", this.pair, claims);
    const entries = preload.map(({ key, jwt }) => `${key}: "${jwt}"`).join("\n");
    return `authorization { timeout: 30 }\noperator: "${this.jwt}"\nresolver: ${resolver}\n${
      entries && `resolver_preload {\n${entries}\n}`
    }\n`;
  }
}

export class Account {
  pair = quickened(createAccount());
  key = this.pair.getPublicKey();

  constructor(name, signer) {
    this.name = name;
    this.signer = signer;
  }

  /** Replaces its JWT. */
  async issue(claims = {}, options = {}) {
    const all = { ...claims, limits: { ...NO_LIMITS, ...claims.limits } };
    return this.jwt = await encodeAccount(this.name, this.pair, all, { signer: this.signer, ...options });
  }

  async user(claims = {}, { name = "user", pair = quickened(createUser()), ...options } = {}) {
    return { pair, key: pair.getPublicKey(), jwt: await encodeUser(name, pair, this.pair, claims, options) };
  }
}

/** The JWT with other claims under the old signature. */
export function altered(jwt, change) {
  const [header, body, signature] = jwt.split(".");
  const claims = JSON.parse(Buffer.from(body, "base64url"));
  change(claims);
  return [header, Buffer.from(JSON.stringify(claims)).toString("base64url"), signature].join(".");
}

export function connectAs(server, { jwt, pair }, options = {}) {
  return connectTo(server, { authenticator: jwtAuthenticator(jwt, pair?.getSeed()), ...options });
}

/** `pair` signs the nonce. Any other field goes into CONNECT. */
function introduction(client, { pair, key: _, ...fields }) {
  const sig = pair && Buffer.from(pair.sign(Buffer.from(client.info.nonce))).toString("base64url");
  return connectLine({ sig, ...fields });
}

export async function rawAs(server, credentials) {
  const client = await RawClient.open(server);
  assert.deepEqual(await client.exchange(introduction(client, credentials)), []);
  return client;
}

export async function isAdmitted(server, credentials) {
  using client = await RawClient.open(server);
  await client.send(`${introduction(client, credentials)}PING\r\n`);
  const answer = await client.next();
  assert([VIOLATION, "PONG"].includes(answer), answer);
  return answer === "PONG";
}

/** Each case is credentials, under a name for the failure. */
export async function assertVerdicts(server, { admitted = {}, refused = {} }) {
  const cases = [...Object.entries(admitted), ...Object.entries(refused)];
  const verdicts = await Promise.all(
    cases.map(async ([, credentials]) => isAdmitted(server, await credentials)),
  );
  assert.deepEqual(cases.filter((_, at) => verdicts[at]).map(([name]) => name), Object.keys(admitted));
}

/** Which of the subjects the client may publish to. */
export async function publishable(client, ...subjects) {
  const errors = await client.exchange(subjects.map((subject) => `PUB ${subject} 0\r\n\r\n`).join(""));
  return subjects.filter((subject) => !errors.some((error) => error.includes(`Publish to "${subject}"`)));
}

/** Sends an account's JWT as `nsc push` does, or to another subject, and returns the answer. */
export async function push(nc, jwt, subject = "$SYS.REQ.CLAIMS.UPDATE") {
  return (await nc.request(subject, jwt, PATIENT)).json();
}
