// Which imports are allowed. The configuration is checked by the same rules as the running server.

import { covers, tokensOf } from "../../subject/syntax.ts";
import type { Renaming } from "./renaming.ts";
import type { ExportSpec, ImportSpec } from "./specs.ts";

/** The most service imports that one request passes through. */
export const MAX_CHAIN_LENGTH = 64;
/** The most imports that a search for a cycle, or one request, may come upon. */
export const MAX_IMPORTS_REACHED = 10_000;

/** The export that lets the account have the import. Only the narrowest that cover its subject count. */
export function grantingExport(
  exports: readonly ExportSpec[],
  importer: string,
  wanted: ImportSpec,
): ExportSpec | undefined {
  const covering = exports.filter(({ kind, subject }) =>
    kind === wanted.kind && covers(subject, wanted.subject)
  );
  const narrowest = covering.filter(({ subject }) =>
    !covering.some((other) => other.subject !== subject && covers(subject, other.subject))
  );
  const guarded = narrowest.filter((each) => each.accounts !== undefined || each.accountTokenPosition);
  return guarded.length === 0 ? narrowest[0] : guarded.find((each) => letsIn(each, importer, wanted));
}

function letsIn(offer: ExportSpec, importer: string, wanted: ImportSpec): boolean {
  const { accounts = [], accountTokenPosition: position } = offer;
  if (position) {
    const token = tokensOf(wanted.subject)[position - 1];
    if (token !== importer || token === "*") return false;
    if (accounts.length === 0) return true;
  }
  return accounts.includes(importer) || offer.admits?.(importer, wanted) === true;
}

export interface Import {
  readonly spec: ImportSpec;
  readonly renaming: Renaming;
}

/**
 * Follows an import's subjects from account to account, and says what is wrong unless every path ends.
 * `first` must be among the imports of its own account.
 */
export function chainProblem<Each extends Import>(
  first: Each,
  importsOf: (account: string) => Iterable<Each>,
): string | undefined {
  const path: Each[] = [];
  let reached = 0;
  const follow = (current: Each, pattern: string): string | undefined => {
    if (path.push(current) > MAX_CHAIN_LENGTH) return `starts a chain of over ${MAX_CHAIN_LENGTH} imports`;
    if (++reached > MAX_IMPORTS_REACHED) return `leads to over ${MAX_IMPORTS_REACHED} other imports`;
    const tokens = tokensOf(pattern);
    for (const next of importsOf(current.spec.account)) {
      // An account may import from itself, and a message never takes one import twice in a row.
      if (next === current || next.spec.kind !== first.spec.kind) continue;
      const onward = next.renaming.toRemote(tokens);
      if (onward === undefined) continue;
      if (next === first) return "forms a cycle";
      const problem = path.includes(next) ? undefined : follow(next, onward);
      if (problem !== undefined) return problem;
    }
    path.pop();
    return undefined;
  };
  return follow(first, first.renaming.remote);
}
