// A domain is a second name for one JetStream, by which clients reach it from where `$JS.API.` means another.

import { RESERVED_QUEUE } from "../core/reserved_subjects.ts";
import type { MappingSpec } from "../core/sharing/specs.ts";

/** What follows `$JS.<domain>.API.`, and the subject that it stands for. */
const ALIASES: readonly (readonly [suffix: string, plain: string])[] = [
  ...["INFO", "STREAM.>", "CONSUMER.>", "DIRECT.>", "META.>", "SERVER.>", "ACCOUNT.>"]
    .map((suffix) => [suffix, `$JS.API.${suffix}`] as const),
  ["$KV.>", "$KV.>"],
  ["$OBJ.>", "$OBJ.>"],
];

function mapping(source: string, subject: string): MappingSpec {
  return { source, destinations: [{ subject, weight: 100 }] };
}

/** For the accounts of a server in that domain. A request must reach only one server of a cluster. */
export function mappingsFromDomain(domain: string, isClustered: boolean): MappingSpec[] {
  return ALIASES.map(([suffix, plain]) => ({
    ...mapping(`$JS.${domain}.API.${suffix}`, plain),
    ...isClustered && plain.startsWith("$JS.") && { queue: RESERVED_QUEUE },
  }));
}

/** For an account whose clients name no domain, and mean that one. */
export function mappingsToDomain(domain: string): MappingSpec[] {
  return ALIASES.map(([suffix, plain]) => mapping(plain, `$JS.${domain}.API.${suffix}`));
}
