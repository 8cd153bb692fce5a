import type { JsonObject } from "../base/json.ts";
import { formatTime, NANOS_PER_SECOND } from "../base/time.ts";
import type { Account } from "../core/account.ts";
import { grantingExport } from "../core/sharing/rules.ts";
import type { ExportSpec, ImportSpec } from "../core/sharing/specs.ts";
import { claimsOf, heading } from "./formats.ts";
import { BadQuery, type Query } from "./query.ts";
import type { MonitorView } from "./server_view.ts";
import { subscriptionCounters } from "./subsz.ts";

const RESPONSE_TYPES = { singleton: "Singleton", stream: "Streamed", chunked: "Chunked" } as const;

/** The names of the accounts, or all about one. */
export function accountz(server: MonitorView, query: Query): object {
  const name = query.text("acc");
  return {
    ...heading(server),
    system_account: server.systemAccount,
    accounts: name === undefined ? [...server.accounts.keys()] : undefined,
    account_detail: name === undefined ? undefined : accountDetail(server, name),
  };
}

export function accountDetail(server: MonitorView, name: string): object {
  const account = server.accounts.get(name);
  if (account === undefined) throw new BadQuery(`Account ${name} does not exist`);
  const { updatedNanos, jwt } = server.recordOf(account);
  const { exports, imports, mappings } = account.shares;
  const destinations = new Map(mappings.map(({ source, destinations }) => [source, destinations]));
  return {
    account_name: name,
    update_time: formatTime(updatedNanos),
    is_system: name === server.systemAccount || undefined,
    expired: false,
    complete: imports.every((each) => server.accounts.has(each.account)),
    jetstream_enabled: server.jetStream?.tenants.has(name) ?? false,
    leafnode_connections: server.leafNodesOf(account).length,
    client_connections: server.roster.countOf(account),
    subscriptions: account.subscriptions.count,
    mappings: destinations.size > 0 ? destinations : undefined,
    exports: exports.length > 0 ? exports.values().map(describeExport) : undefined,
    imports: imports.length > 0
      ? imports.values().map((each) => describeImport(each, account, server))
      : undefined,
    name_tag: account.nameTag || name,
    ...jwt === undefined ? undefined : describeJwt(jwt, server.runtime.clock.wallNanos()),
    sublist_stats: subscriptionCounters([account]),
  };
}

function describeLatency({ latency }: ExportSpec): object | undefined {
  return latency && { sampling: latency.sampling, results: latency.subject };
}

function describeExport(offer: ExportSpec): object {
  const { kind, subject, accounts, admits, responseType = "singleton" } = offer;
  return {
    subject,
    type: kind,
    token_req: admits !== undefined || undefined,
    response_type: kind === "service" ? RESPONSE_TYPES[responseType] : undefined,
    service_latency: describeLatency(offer),
    approved_accounts: accounts?.length ? accounts : undefined,
  };
}

function describeImport(wanted: ImportSpec, importer: Account, { accounts }: MonitorView): object {
  const { kind, subject, account, localSubject = subject, share = false, builtIn } = wanted;
  const offer = builtIn ?? grantingExport(accounts.get(account)?.shares.exports ?? [], importer.name, wanted);
  const latency = offer && describeLatency(offer);
  return {
    subject,
    account,
    to: kind === "service" ? localSubject : undefined,
    local_subject: localSubject,
    type: kind,
    invalid: offer === undefined,
    share,
    tracking: false,
    latency,
  };
}

function describeJwt(jwt: string, nowNanos: bigint): object {
  const claims = claimsOf(jwt) as JsonObject;
  const nats = claims.get("nats") as JsonObject | undefined;
  const expires = claims.get("exp");
  const revocations = [...nats?.get("revocations") as JsonObject | undefined ?? []].flatMap((
    [user, seconds],
  ) => typeof seconds === "number" ? [[user, formatTime(BigInt(seconds) * NANOS_PER_SECOND)] as const] : []);
  return {
    expired: typeof expires === "number" && expires > 0 && BigInt(expires) * NANOS_PER_SECOND <= nowNanos,
    jwt,
    issuer_key: claims.get("iss"),
    tags: nats?.get("tags"),
    decoded_jwt: claims,
    revoked_user: revocations.length > 0 ? new Map(revocations) : undefined,
  };
}
