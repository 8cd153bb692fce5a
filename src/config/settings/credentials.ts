// The types of keys and secrets. No message here quotes a value.

import { isPublicKey, type KeyKind, userKeyOf } from "../../auth/nkeys.ts";
import { isDamagedHash } from "../../auth/secret.ts";
import type { ValueType } from "../table/declarations.ts";
import { refine, text, textOrEmpty } from "../table/value_types.ts";

export function publicKeyOf(kind: KeyKind): ValueType<string, string> {
  return refine(text, (key, reject) => isPublicKey(key, kind) ? key : reject(`is not a public ${kind} key`));
}

export const userSeed: ValueType<string, string> = refine(
  text,
  (seed, reject) => userKeyOf(seed) ? seed : reject("is not a valid seed for a user"),
);

/** Empty text is no secret, as in nats-server. It draws a warning, since it is often one that failed to arrive. */
export const secret: ValueType<string, string> = {
  label: text.label,
  read(node, name, findings) {
    const value = textOrEmpty.read(node, name, findings);
    if (value === "") findings.warn(node.place, `${name} is empty, so it protects nothing`);
    return value || undefined;
  },
};

/** A password or token, which may be a bcrypt hash. */
export const secretOrHash: ValueType<string, string> = {
  label: secret.label,
  read(node, name, findings) {
    const value = secret.read(node, name, findings);
    if (value !== undefined && isDamagedHash(value)) {
      findings.warn(node.place, `${name} begins as a bcrypt hash but is not one, so it admits nobody`);
    }
    return value;
  },
};
