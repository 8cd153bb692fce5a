// What resolvers ask of one another, over the system account.

import { Buffer } from "node:buffer";
import { uniqueId } from "../../base/unique_id.ts";
import { Alarm, nextSlice } from "../../runtime/alarm.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { isPublicKey } from "../nkeys.ts";
import type { ClaimsDesk } from "./claims_desk.ts";
import { FILES_PER_SLICE, type JwtFolder } from "./jwt_folder.ts";

export const PACK_SUBJECT = "$SYS.REQ.CLAIMS.PACK";
/** After one peer says that it has no such account, how long the others still have. */
const STRAGGLER_MILLIS = 250;

export function newInbox({ random }: Runtime): string {
  return `$SYS._INBOX.${uniqueId(random)}`;
}

/** Resolves to the first JWT that a peer offers. */
export async function askPeers(
  desk: ClaimsDesk,
  account: string,
  timeoutMillis: number,
  runtime: Runtime,
): Promise<string | undefined> {
  const { promise, resolve } = Promise.withResolvers<string | undefined>();
  const deadline = new Alarm(runtime.clock, () => resolve(undefined));
  const reply = newInbox(runtime);
  const stopListening = desk.listen(reply, ({ payload }) => {
    if (payload.length > 0) resolve(payload.toString().trim());
    else deadline.ringWithin(STRAGGLER_MILLIS);
  });
  deadline.ringWithin(timeoutMillis);
  try {
    return desk.send({ subject: lookupSubject(account), reply }) ? await promise : undefined;
  } finally {
    deadline.cancel();
    stopListening();
  }
}

/** An empty answer says that the account is not here, or ends a pack. */
export function servePeers(desk: ClaimsDesk, folder: JwtFolder, { clock }: Runtime): void {
  desk.serve(lookupSubject("*"), "jwt lookup failed", ({ account = "", reply }) => {
    desk.send({
      subject: reply,
      payload: isPublicKey(account, "account") ? folder.read(account) : undefined,
    });
  });
  desk.serve(PACK_SUBJECT, "pack request failed", async ({ reply, payload: theirDigest }) => {
    if (reply === "") return;
    const accounts = Buffer.compare(theirDigest, folder.digest()) === 0 ? [] : folder.current();
    for (const [at, account] of accounts.entries()) {
      const jwt = folder.read(account);
      if (jwt !== undefined) desk.send({ subject: reply, payload: `${account}|${jwt}` });
      if ((at + 1) % FILES_PER_SLICE === 0) await nextSlice(clock);
    }
    desk.send({ subject: reply });
  });
}

function lookupSubject(account: string): string {
  return `$SYS.REQ.ACCOUNT.${account}.CLAIMS.LOOKUP`;
}
