import type { AccountPlan } from "../../auth/account_plan.ts";
import type { Options } from "../../config/options.ts";
import type { ImportSpec } from "../../core/sharing/specs.ts";

/** The API, less the operator's requests, and less pulls and direct gets, which are served in the account. */
const FORWARDED = [
  "INFO",
  "STREAM.>",
  "CONSUMER.*.*",
  "CONSUMER.*.*.*",
  "CONSUMER.CREATE.*.*.>",
  "CONSUMER.DURABLE.*.*.*",
  "CONSUMER.LEADER.*.*.*",
].map((ending) => `$JS.API.${ending}`);

/**
 * A JetStream cluster of nats-servers listens only in the system account. So a member of its cluster or
 * super-cluster that has no JetStream must pass its clients' requests on to there.
 */
export function withDistantJetStream(
  plan: AccountPlan,
  options: Options,
  system: string | undefined,
): AccountPlan {
  const isFrontEnd = options.jetstream === undefined && (options.cluster ?? options.gateway) !== undefined;
  if (!isFrontEnd || plan.jetStream === undefined || system === undefined || plan.name === system) {
    return plan;
  }
  const imports = FORWARDED.map((subject): ImportSpec => ({
    kind: "service",
    account: system,
    subject,
    share: true,
    builtIn: { kind: "service", subject },
  }));
  return { ...plan, imports: [...plan.imports, ...imports] };
}
