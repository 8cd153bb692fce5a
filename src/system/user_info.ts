import { stringifyJson } from "../base/json.ts";
import { millisToNanos } from "../base/time.ts";
import { Client } from "../core/client.ts";
import type { PermissionRules, SubjectRules } from "../core/permissions.ts";
import { Requester } from "../core/sharing/request_info.ts";
import { USER_INFO_PATTERN } from "./built_in_sharing.ts";
import type { Bus } from "./bus.ts";
import type { Members } from "./members.ts";

export interface Asker {
  readonly acc: string;
  /** The account that passed the request on, if it came along a chain of imports. */
  readonly svc?: string;
  /** These are known only if the import shares them. */
  readonly id?: number;
  readonly user?: string;
}

/** Who sent the request that is being handled. Undefined if it came from another server, which answers it. */
export function askerOn({ services: { turn: { origin } } }: Bus): Asker | undefined {
  return origin instanceof Requester || origin instanceof Client ? origin.describe() as Asker : undefined;
}

/** Tells a client who the server takes it for. */
export function serveUserInfo(bus: Bus, { accounts, roster }: Members): void {
  bus.listen(USER_INFO_PATTERN, ({ reply }) => {
    const asker = askerOn(bus);
    if (asker === undefined) return;
    const grant = asker.id === undefined ? undefined : roster.open.get(asker.id)?.grant;
    const data = {
      user: asker.user ?? "",
      account: asker.acc,
      account_name: accounts.get(asker.acc)?.nameTag || asker.acc,
      user_name: grant?.nameTag,
      permissions: grant?.permissions && describePermissions(grant.permissions.rules),
      expires: grant?.expiresNanos && grant.expiresNanos - bus.services.clock.wallNanos(),
    };
    bus.send({ subject: reply.toString(), payload: stringifyJson({ server: bus.stamp(), data }) });
  }, "server");
}

export function describeSubjectRules({ allow, deny }: SubjectRules = {}): object {
  return { allow: allow?.length ? allow : undefined, deny: deny?.length ? deny : undefined };
}

function describePermissions({ publish, subscribe, responses }: PermissionRules): object {
  const orUnlimited = (limit: number, convert: (limit: number) => number | bigint) =>
    Number.isFinite(limit) ? convert(limit) : -1;
  return {
    publish: describeSubjectRules(publish),
    subscribe: describeSubjectRules(subscribe),
    responses: responses &&
      {
        max: orUnlimited(responses.maxMessages, Number),
        ttl: orUnlimited(responses.ttlMillis, millisToNanos),
      },
  };
}
