import { createHmac } from "node:crypto";
import { wordsOf } from "../../base/span.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { type Aead, NONCE_BYTES, TAG_BYTES } from "./aead.ts";

// A sealed box starts with the number of its data key (2), its session (14) and its count in that (4).
const SESSION_AT = 2;
const COUNT_AT = 16;
const HEAD_BYTES = 20;
/** How much longer sealed bytes are than plain ones. */
export const SEAL_BYTES: number = HEAD_BYTES + TAG_BYTES;
export const MAX_DATA_KEYS: number = 2 ** 16;

/** Both are far below what either algorithm allows under one key. */
const MAX_SESSION_BOXES = 2 ** 30;
const MAX_SESSION_BYTES = 2 ** 36;
const MAX_KNOWN_SESSIONS = 1024;
const NOWHERE = new Uint8Array(0);

export interface DataKey {
  readonly secret: Uint8Array;
  readonly aead: Aead;
}

interface Session {
  readonly id: Uint8Array;
  readonly key: Uint8Array;
  readonly aead: Aead;
}

/** Bytes that passed their checksum and still cannot be decrypted. That is never damage, and never a tear. */
export class Undecryptable extends Error {
  constructor() {
    super("it was encrypted with a key that this store does not have, or has been tampered with");
  }
}

/**
 * Encrypts what one server stores. Each run of the server draws a random session, which has a key of its own
 * and counts its nonces in memory. So no nonce depends on what a disk remembers, and writing the same place
 * again, after a tear or a truncation, cannot repeat one.
 */
export class Cipher {
  readonly #keys: readonly DataKey[];
  readonly #random: RandomSource;
  readonly #known = new Map<string, Session>();
  readonly #nonce = new Uint8Array(NONCE_BYTES);
  #writing: Session;
  #reading: Session;
  #boxes = 0;
  #bytes = 0;

  /** It seals with the last key, and opens with any. */
  constructor(keys: readonly DataKey[], random: RandomSource) {
    this.#keys = keys;
    this.#random = random;
    this.#reading = this.#writing = this.#newSession();
  }

  /** `context` says where the bytes belong. It is not stored, and `open` must be given the same. */
  seal(
    plain: Uint8Array,
    context: Uint8Array = NOWHERE,
    into: Uint8Array = new Uint8Array(plain.length + SEAL_BYTES),
  ): Uint8Array {
    if (this.#boxes === MAX_SESSION_BOXES || this.#bytes > MAX_SESSION_BYTES) {
      this.#writing = this.#newSession();
      this.#boxes = this.#bytes = 0;
    }
    const { id, key, aead } = this.#writing;
    const count = this.#boxes++;
    this.#bytes += plain.length;
    into.set(id);
    for (let at = COUNT_AT; at < HEAD_BYTES; at++) into[at] = count >>> 8 * (at - COUNT_AT);
    aead.encrypt(key, this.#nonceOf(into), context, plain, into.subarray(HEAD_BYTES));
    return into;
  }

  /** Returns bytes of their own, or throws `Undecryptable`. */
  open(sealed: Uint8Array, context: Uint8Array = NOWHERE): Uint8Array {
    if (sealed.length < SEAL_BYTES) throw new Undecryptable();
    if (!this.#reading.id.every((byte, at) => byte === sealed[at])) this.#reading = this.#sessionOf(sealed);
    const { key, aead } = this.#reading;
    const plain = aead.decrypt(key, this.#nonceOf(sealed), context, sealed.subarray(HEAD_BYTES));
    if (plain === undefined) throw new Undecryptable();
    return plain;
  }

  isUnderLatestKey(sealed: Uint8Array): boolean {
    return (sealed[0] | sealed[1] << 8) === this.#keys.length - 1;
  }

  #nonceOf(box: Uint8Array): Uint8Array {
    for (let at = COUNT_AT; at < HEAD_BYTES; at++) this.#nonce[at - COUNT_AT] = box[at];
    return this.#nonce;
  }

  #newSession(): Session {
    const id = new Uint8Array(COUNT_AT);
    wordsOf(id).setUint16(0, this.#keys.length - 1, true);
    this.#random.fill(id.subarray(SESSION_AT));
    return this.#sessionOf(id);
  }

  #sessionOf(box: Uint8Array): Session {
    const id = new Uint8Array(box.subarray(0, COUNT_AT));
    const name = String.fromCharCode(...id);
    let session = this.#known.get(name);
    if (session !== undefined) return session;
    const dataKey = this.#keys[wordsOf(id).getUint16(0, true)];
    if (dataKey === undefined) throw new Undecryptable();
    session = { id, key: createHmac("sha256", dataKey.secret).update(id).digest(), aead: dataKey.aead };
    if (this.#known.size === MAX_KNOWN_SESSIONS) this.#known.clear();
    this.#known.set(name, session);
    return session;
  }
}
