// What every account may ask about itself, as service imports from the system account.

import type { ExportSpec, ImportSpec, SharingSpec } from "../core/sharing/specs.ts";
import { covers, isValidLiteral } from "../subject/syntax.ts";

export const USER_INFO_PATTERN = "$SYS.REQ.USER.*.INFO";
export const SUBSCRIBERS_SUBJECT = "$SYS.DEBUG.SUBSCRIBERS";

/** Every server answers these two. */
const CONNECTIONS = ownReport("CONNZ");
const STATISTICS = ownReport("STATZ");
const USER_INFO: ExportSpec = { kind: "service", subject: USER_INFO_PATTERN };
const SUBSCRIBERS: ExportSpec = { kind: "service", subject: SUBSCRIBERS_SUBJECT };

const OWN_USER = ["$SYS.REQ.USER.INFO", USER_INFO] as const;
const OWN_REPORTS = [
  ["$SYS.REQ.ACCOUNT.PING.CONNZ", CONNECTIONS],
  ["$SYS.REQ.SERVER.PING.CONNZ", CONNECTIONS],
  ["$SYS.REQ.ACCOUNT.PING.STATZ", STATISTICS],
] as const;

function ownReport(name: string): ExportSpec {
  const subject = `$SYS.REQ.ACCOUNT.*.${name}`;
  return { kind: "service", subject, accountTokenPosition: 4, responseType: "stream" };
}

/** Whether the name can stand for its account alone in a subject. */
export function isSubjectToken(name: string): boolean {
  return !name.includes(".") && isValidLiteral(name);
}

/** What an account shares once the server has added its part. The account's own choices come first. */
export function withBuiltInSharing(
  name: string,
  { exports, imports }: SharingSpec,
  system: string,
): Pick<SharingSpec, "exports" | "imports"> {
  if (!isSubjectToken(name)) return { exports, imports };
  // To the system account, PING in the place of a name means every account.
  const wanted = name === system || name === "PING" ? [OWN_USER] : [OWN_USER, ...OWN_REPORTS];
  const isImported = (local: string) =>
    imports.some(({ kind, account, subject, localSubject = subject }) =>
      kind === "service" && account === system && localSubject === local
    );
  const added = wanted.filter(([local]) => !isImported(local)).map(([localSubject, builtIn]): ImportSpec => ({
    kind: "service",
    account: system,
    subject: builtIn.subject.split("*").join(name),
    localSubject,
    share: builtIn === USER_INFO,
    builtIn,
  }));
  const offered = (name === system ? [CONNECTIONS, STATISTICS, SUBSCRIBERS, USER_INFO] : []).filter((offer) =>
    !exports.some(({ kind, subject }) => kind === "service" && covers(subject, offer.subject))
  );
  return { exports: [...exports, ...offered], imports: [...imports, ...added] };
}
