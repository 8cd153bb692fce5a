// The exchange with a callout service (ADR-26), which is the same with and without an operator.

import { decodeText, encodeText } from "../../base/text.ts";
import { uniqueId } from "../../base/unique_id.ts";
import type { Account } from "../../core/account.ts";
import { CALLOUT_SUBJECT } from "../../core/admission.ts";
import type { Applicant } from "../../core/gatekeeper.ts";
import { Permissions } from "../../core/permissions.ts";
import { InternalSubscription } from "../../core/subscription.ts";
import { encodeHeader } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import type { AuthorityParts } from "../authority.ts";
import { demand, excerpt } from "../jwt/fields.ts";
import { lapseOf, readToken, signToken, wallSeconds } from "../jwt/token.ts";
import { readUserClaims, type UserClaims } from "../jwt/user_claims.ts";
import { reading } from "../jwt/verdicts.ts";
import { randomUserKey } from "../nkeys.ts";
import { CalloutBudget } from "./budget.ts";
import { describeApplicant, type EntryJwt } from "./request.ts";
import { createXkey, type Xkey } from "./xkey.ts";

export interface CalloutService {
  /** Where the service listens. */
  readonly account: Account;
  /** The key that the request is addressed to. */
  readonly subject: string;
  /** The service's public key, if requests are to be sealed. */
  readonly xkey: string | undefined;
  readonly timeoutMillis: number;
  readonly entry?: EntryJwt;
}

export interface CalloutAnswer {
  /** It was made for this very request. Whether its issuer is trusted is the caller's to check. */
  readonly user: UserClaims;
  /** Who signed the answer around it. Undefined if it was sealed, which proves that it is the service's. */
  readonly signer: string | undefined;
}

export class Callouts {
  readonly #parts: AuthorityParts;
  readonly #budget: CalloutBudget;
  #xkey: Promise<Xkey> | undefined;

  constructor(parts: AuthorityParts) {
    this.#parts = parts;
    this.#budget = new CalloutBudget(parts.runtime.clock);
  }

  /** Rejects with a ClaimError unless the service admits the client. */
  ask(applicant: Applicant, service: CalloutService): Promise<CalloutAnswer> {
    return this.#budget.spend(
      service.account.name,
      applicant.remote.host,
      () => this.#ask(applicant, service),
    );
  }

  async #ask(applicant: Applicant, service: CalloutService): Promise<CalloutAnswer> {
    const own = service.xkey === undefined
      ? undefined
      : await (this.#xkey ??= createXkey(this.#parts.runtime.random));
    // It ties the answer to this request, so that none can be replayed.
    const userKey = randomUserKey(this.#parts.runtime.random);
    const request = encodeText(this.#signRequest(applicant, service, userKey, own));
    const reply = await this.#exchange(
      service,
      own && encodeHeader(undefined, [["Nats-Server-Xkey", own.publicKey]]),
      own?.seal(request, service.xkey!) ?? request,
    );
    demand(reply !== undefined, "the callout service did not answer in time");
    demand(reply.length > 0, "the callout service refused without a reason");
    const isSealed = own !== undefined && decodeText(reply, 0, Math.min(3, reply.length)) !== "eyJ";
    const plain = isSealed ? own.open(reply, service.xkey!) : reply;
    demand(plain !== undefined, "the callout's answer cannot be decrypted");
    const { user, signer } = this.#readAnswer(decodeText(plain), userKey);
    return { user, signer: isSealed ? undefined : signer };
  }

  #signRequest(
    applicant: Applicant,
    service: CalloutService,
    userKey: string,
    own: Xkey | undefined,
  ): string {
    const { name, host, id, ver: version, cluster, tags } = this.#parts.describeServer();
    const now = wallSeconds(this.#parts.runtime.clock);
    return signToken({
      aud: "nats-authorization-request",
      sub: service.subject,
      iat: now,
      exp: now + Math.ceil(service.timeoutMillis / 1000),
      nats: {
        server_id: { name, host, id, version, cluster, tags, xkey: own?.publicKey },
        user_nkey: userKey,
        ...describeApplicant(applicant, service.entry),
        type: "authorization_request",
        version: 2,
      },
    }, this.#parts.key);
  }

  /**
   * It waits out the time even if nobody listens. After a restart the service reconnects along with everyone
   * else, and clients give up for good when they are refused twice in a row.
   */
  async #exchange(
    { account, timeoutMillis }: CalloutService,
    header: Uint8Array | undefined,
    payload: Uint8Array,
  ): Promise<Uint8Array | undefined> {
    const { clock, random } = this.#parts.runtime;
    const { promise, resolve } = Promise.withResolvers<Uint8Array | undefined>();
    const reply = `$SYS._INBOX.${uniqueId(random)}`;
    const inbox = new InternalSubscription(reply, this, (answer) => resolve(answer.payload.copy()));
    const deadline = clock.after(timeoutMillis, () => resolve(undefined));
    const request = Message.of({ subject: CALLOUT_SUBJECT, reply, header, payload });
    try {
      account.subscribe(inbox);
      account.publish(request, request.subject, this);
      return await promise;
    } finally {
      deadline.cancel();
      account.unsubscribe(inbox);
    }
  }

  #readAnswer(jwt: string, userKey: string): CalloutAnswer {
    const kind = { type: "authorization_response", subject: "user", issuers: ["account"] } as const;
    const { envelope, nats } = reading("the callout's answer", () => readToken(jwt, kind));
    demand(envelope.subject === userKey, "the callout's answer is for another request");
    demand(envelope.audience === this.#parts.key.id, "the callout's answer is for another server");
    demand(nats.text("error") === "", `the callout service refused: ${excerpt(nats.text("error"))}`);
    const user = reading("the callout's user JWT", () => readUserClaims(nats.text("jwt")));
    demand(user.subject === userKey, "the callout's user JWT is for another request");
    const now = wallSeconds(this.#parts.runtime.clock);
    const lapse = lapseOf(envelope, now) ?? lapseOf(user, now);
    demand(lapse === undefined, `the callout's answer ${lapse}`);
    return { user, signer: envelope.issuer };
  }
}

/** Nobody in a callout account may pose as the server. */
export function barredFromCallouts(permissions: Permissions | undefined): Permissions {
  const { publish, ...rest } = permissions?.rules ?? {};
  return new Permissions({
    ...rest,
    publish: { ...publish, deny: [...publish?.deny ?? [], CALLOUT_SUBJECT] },
  });
}
