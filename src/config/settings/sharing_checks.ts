// The checks on exports and imports that need every account to have been read.

import { Renaming } from "../../core/sharing/renaming.ts";
import { chainProblem, grantingExport, type Import } from "../../core/sharing/rules.ts";
import type { ExportSpec, ImportSpec } from "../../core/sharing/specs.ts";
import { TransformError } from "../../subject/transform.ts";
import { type Findings, type Place, quote } from "../errors.ts";
import type { ValueType } from "../table/declarations.ts";

interface Sharer {
  readonly exports: readonly ExportSpec[];
  readonly imports: readonly ImportSpec[];
}

/** Kept beside the values and not in them, since moving a line changes nothing for a reload. */
const places = new WeakMap<object, Place>();

/** Remembers where each value was written, for `checkSharing`. */
export function located<Out extends object, In>(type: ValueType<Out, In>): ValueType<Out, In> {
  return {
    ...type,
    read(node, name, findings) {
      const value = type.read(node, name, findings);
      if (value !== undefined) places.set(value, node.place);
      return value;
    },
  };
}

export function checkSharing(accounts: ReadonlyMap<string, Sharer>, findings: Findings): void {
  const accepted = new Map(Array.from(accounts.keys(), (name): [string, Import[]] => [name, []]));
  for (const [name, { exports, imports }] of accounts) {
    const report = (spec: ExportSpec | ImportSpec, what: string, problem: string) =>
      findings.error(
        places.get(spec)!,
        `account ${quote(name)}: the ${spec.kind} ${what} of ${quote(spec.subject)} ${problem}`,
      );
    for (const spec of exports) {
      const stranger = spec.accounts?.find((each) => !accounts.has(each));
      if (stranger !== undefined) report(spec, "export", `names ${quote(stranger)}, which is not an account`);
    }
    const seen = new Set<string>();
    for (const spec of imports) {
      const problem = importProblem(name, spec, accounts, seen) ?? accept(name, spec, accepted);
      if (problem !== undefined) report(spec, "import", `from ${quote(spec.account)} ${problem}`);
    }
  }
}

function importProblem(
  importer: string,
  spec: ImportSpec,
  accounts: ReadonlyMap<string, Sharer>,
  seen: Set<string>,
): string | undefined {
  const { kind, account, subject, localSubject = subject } = spec;
  const exporter = accounts.get(account);
  if (exporter === undefined) return "names an account that is not defined";
  if (grantingExport(exporter.exports, importer, spec) === undefined) {
    return "is not authorized: no export there covers the subject and admits this account";
  }
  // Either would deliver each message twice.
  const key = JSON.stringify([kind, account, kind === "stream" ? subject : localSubject]);
  if (seen.has(key)) return "is a duplicate";
  seen.add(key);
  return undefined;
}

/** Adds the import to those accepted so far, or says why not. */
function accept(importer: string, spec: ImportSpec, accepted: Map<string, Import[]>): string | undefined {
  try {
    const candidate = { spec, renaming: new Renaming(spec) };
    const own = accepted.get(importer)!;
    own.push(candidate);
    const problem = chainProblem(candidate, (name) => accepted.get(name)!);
    if (problem !== undefined) own.pop();
    return problem;
  } catch (error) {
    if (!(error instanceof TransformError)) throw error;
    return `cannot go to ${quote(spec.localSubject ?? spec.subject)}: ${error.message}`;
  }
}
