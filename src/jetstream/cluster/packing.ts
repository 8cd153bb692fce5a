import { createHash } from "node:crypto";
import { Packr } from "msgpackr/pack";

const packer = new Packr({ useRecords: false, copyBuffers: true });

/** For plain objects, arrays, bytes and scalars. */
export function pack(value: unknown): Uint8Array {
  return packer.pack(value);
}

export function unpack<Value>(bytes: Uint8Array): Value {
  return packer.unpack(bytes);
}

/** A server's name as one token of a subject. The API shows it as `peer`. */
export function peerIdOf(name: string): string {
  return createHash("sha256").update(name).digest("base64url").slice(0, 12);
}
