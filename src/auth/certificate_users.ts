import type { TlsSession } from "../runtime/network.ts";
import { Certificate } from "../transport/x509/certificate.ts";
import { type DistinguishedName, formatName, parseName } from "../transport/x509/distinguished_name.ts";

/**
 * The user that a verified client certificate stands for. The first of these to be a user's name wins: its e-mail
 * addresses, DNS names and URIs; its subject, in the same order and then in any; its subject as nats-server prints it.
 */
export function userOfCertificate(session: TlsSession, names: Iterable<string>): string | undefined {
  if (session.peerChain.length === 0) return undefined;
  const certificate = new Certificate(session.peerChain[0]);
  const users = new Set(names);
  const firstUser = (candidates: string[]) => candidates.find((name) => name !== "" && users.has(name));
  const kinds = ["email", "dns", "uri"] as const;
  return firstUser(kinds.flatMap((kind) => certificate.alternativeNames(kind))) ??
    userOfSubject(certificate.subjectName, users) ?? firstUser(printedSubjects(certificate));
}

function userOfSubject(subject: DistinguishedName, users: Iterable<string>): string | undefined {
  const groupsOf = (name: DistinguishedName) =>
    name.map((group) => group.map((attribute) => formatName([[attribute]])).sort().join("+"));
  const own = groupsOf(subject);
  const [inOrder, inAnyOrder] = [own.join(), own.toSorted().join()];
  let reordered: string | undefined;
  for (const user of users) {
    const name = parseName(user);
    if (name?.length !== subject.length) continue;
    const groups = groupsOf(name);
    if (groups.join() === inOrder) return user;
    if (groups.sort().join() === inAnyOrder) reordered ??= user;
  }
  return reordered;
}

/** With the domain components at the end, and without them. */
function printedSubjects({ subjectName, subjectText }: Certificate): string[] {
  const domain = subjectName.toReversed().flat().filter(({ type }) => type === "DC").map((each) => [each]);
  return domain.length > 0 ? [`${subjectText},${formatName(domain)}`, subjectText] : [subjectText];
}
