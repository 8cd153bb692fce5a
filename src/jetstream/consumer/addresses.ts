// The subjects on which a consumer hears from its clients. The newer format names the domain and the account
// too, so that consumers of the same name can be told apart where subjects cross between those.

import { shortHash } from "../../base/short_hash.ts";
import type { JetStreamContext } from "../context.ts";

const accountHashes = new WeakMap<object, string>();

/** What follows `$JS.ACK.` or `$JS.FC.` and names the consumer. Both formats are served. */
export interface Addresses {
  readonly plain: string;
  readonly qualified: string;
  /** The one that clients are given. */
  readonly offered: string;
}

export function addressesOf(path: string, { exchange: { account }, settings }: JetStreamContext): Addresses {
  let hash = accountHashes.get(account);
  if (hash === undefined) accountHashes.set(account, hash = shortHash(account.name));
  const qualified = `${settings.domain || "_"}.${hash}.${path}`;
  return { plain: path, qualified, offered: settings.qualifiesAckSubjects ? qualified : path };
}
