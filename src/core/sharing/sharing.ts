import { quote } from "../../base/text.ts";
import { TransformError } from "../../subject/transform.ts";
import type { Account } from "../account.ts";
import type { Subscription } from "../subscription.ts";
import { Border } from "./border.ts";
import type { SharingContext, SharingServices } from "./context.ts";
import { mappingProblem, Mappings } from "./mappings.ts";
import { Renaming } from "./renaming.ts";
import { Responses } from "./responses.ts";
import { chainProblem, grantingExport, type Import } from "./rules.ts";
import { ServiceImport } from "./service_import.ts";
import type { ExportSpec, ImportSpec } from "./specs.ts";
import { StreamImport } from "./stream_import.ts";

/** Of a subscription with an import: some milliseconds of work. */
const PAIRINGS_PER_SLICE = 5000;

/** An import that an account asks for. It is at work while it has a link. */
interface Wish extends Import {
  readonly importer: Account;
  spec: ImportSpec;
  link: StreamImport | ServiceImport | undefined;
  /** The last that was logged. */
  problem: string | undefined;
}

function keyOf({ kind, account, subject, localSubject = subject }: ImportSpec): string {
  return JSON.stringify([kind, account, subject, localSubject]);
}

/** Connects the imports of a server's accounts to the exports that allow them. */
export class Sharing {
  readonly #context: SharingContext;
  readonly #accountNamed: (name: string) => Account | undefined;
  readonly #byImporter = new Map<string, Map<string, Wish>>();
  readonly #byExporter = new Map<string, Set<Wish>>();
  /** Refused for where they lead, which a change to any account may mend. */
  readonly #entangled = new Set<Wish>();

  constructor(services: SharingServices, accountNamed: (name: string) => Account | undefined) {
    const border = new Border();
    this.#context = { ...services, border, responses: new Responses(services, border) };
    this.#accountNamed = accountNamed;
  }

  /**
   * Call it with the accounts that were added, configured anew or removed, once all of them have been. It
   * looks only at their imports and at the imports from them, and leaves alone those that have not changed.
   */
  rewire(names: Iterable<string>): void {
    const changed = [...names];
    for (const name of changed) {
      this.#takeMappings(this.#accountNamed(name));
      this.#takeWishes(name);
    }
    // In this order, a cycle is blamed on the account whose change closed it.
    const due = new Set([
      ...changed.flatMap((name) => [...this.#byExporter.get(name) ?? []]),
      ...changed.flatMap((name) => [...this.#byImporter.get(name)?.values() ?? []]),
      ...this.#entangled,
    ]);
    this.#entangled.clear();
    // Every link that must go is gone before any is made, lest the old and the new look like a cycle.
    const granted = [...due].map((wish) => [wish, this.#review(wish)] as const);
    const fresh = new Map<Account, StreamImport[]>();
    for (const [wish, offer] of granted) {
      const link = offer === undefined || wish.link !== undefined ? undefined : this.#link(wish, offer);
      if (wish.link instanceof StreamImport) wish.link.allowsTrace = wish.spec.allowTrace ?? false;
      if (!(link instanceof StreamImport)) continue;
      if (!fresh.has(wish.importer)) fresh.set(wish.importer, []);
      fresh.get(wish.importer)!.push(link);
    }
    for (const [importer, links] of fresh) this.#catchUp(importer, importer.subscriptions.all(), links);
  }

  /** Shows new stream imports the subscriptions that were there before them, of which there can be millions. */
  #catchUp(importer: Account, subscriptions: Subscription[], links: StreamImport[]): void {
    const open = links.filter((link) => importer.streamImports.has(link));
    if (open.length === 0) return;
    for (const each of subscriptions.splice(-Math.ceil(PAIRINGS_PER_SLICE / open.length))) {
      if (each.isActive) StreamImport.follow(each, open);
    }
    if (subscriptions.length > 0) {
      this.#context.clock.soon(() => this.#catchUp(importer, subscriptions, open));
    }
  }

  #takeMappings(account: Account | undefined): void {
    if (account === undefined) return;
    const { log, fastRandom, clusterName } = this.#context;
    const sound = account.shares.mappings.filter((spec) => {
      const problem = mappingProblem(spec);
      if (problem === undefined) return true;
      log.warn(
        `Account ${quote(account.name)}: the mapping of ${quote(spec.source)} is not valid: ${problem}`,
      );
      return false;
    });
    account.mappings = sound.length === 0 ? undefined : new Mappings(sound, fastRandom, clusterName());
  }

  #takeWishes(name: string): void {
    const importer = this.#accountNamed(name);
    const before = this.#byImporter.get(name) ?? new Map<string, Wish>();
    const after = new Map<string, Wish>();
    for (const spec of importer?.shares.imports ?? []) {
      const key = keyOf(spec);
      const known = after.get(key) ?? before.get(key);
      const wish = known?.importer === importer ? known : this.#newWish(importer!, spec);
      if (wish === undefined) continue;
      wish.spec = spec;
      after.set(key, wish);
    }
    for (const [key, wish] of before) if (after.get(key) !== wish) this.#drop(wish);
    if (after.size > 0) this.#byImporter.set(name, after);
    else this.#byImporter.delete(name);
  }

  #newWish(importer: Account, spec: ImportSpec): Wish | undefined {
    try {
      const wish = { importer, spec, renaming: new Renaming(spec), link: undefined, problem: undefined };
      this.#byExporter.set(spec.account, (this.#byExporter.get(spec.account) ?? new Set()).add(wish));
      return wish;
    } catch (error) {
      if (!(error instanceof TransformError)) throw error;
      this.#warn(importer, spec, `is not valid: ${error.message}`);
      return undefined;
    }
  }

  #drop(wish: Wish): void {
    wish.link?.close();
    this.#entangled.delete(wish);
    const peers = this.#byExporter.get(wish.spec.account)!;
    if (peers.delete(wish) && peers.size === 0) this.#byExporter.delete(wish.spec.account);
  }

  /** Returns the export that allows it now, and brings its link into line with that. */
  #review(wish: Wish): ExportSpec | undefined {
    const { importer, spec, link } = wish;
    const exporter = this.#accountNamed(spec.account);
    const offer = exporter &&
      (spec.builtIn ?? grantingExport(exporter.shares.exports, importer.name, spec));
    if (exporter !== undefined && offer === undefined) this.#refuse(wish, "is not authorized");
    if (offer === undefined || link?.exporter !== exporter) {
      link?.close();
      wish.link = undefined;
    } else if (link instanceof ServiceImport) link.update(spec, offer);
    return offer;
  }

  #link(wish: Wish, service: ExportSpec): Wish["link"] {
    const { importer, spec, renaming } = wish;
    const problem = chainProblem(
      wish,
      (name) => [...this.#byImporter.get(name)?.values() ?? []].filter((each) => each.link || each === wish),
    );
    if (problem !== undefined) {
      this.#entangled.add(wish);
      this.#refuse(wish, problem);
      return undefined;
    }
    const exporter = this.#accountNamed(spec.account)!;
    wish.problem = undefined;
    return wish.link = spec.kind === "stream"
      ? new StreamImport(importer, exporter, renaming, this.#context.border)
      : new ServiceImport({ importer, exporter, spec, service, renaming }, this.#context);
  }

  #refuse(wish: Wish, problem: string): void {
    if (wish.problem !== problem) this.#warn(wish.importer, wish.spec, problem);
    wish.problem = problem;
  }

  #warn({ name }: Account, { kind, subject, account }: ImportSpec, problem: string): void {
    const what = `${kind} import of ${quote(subject)} from account ${quote(account)}`;
    this.#context.log.warn(`Account ${quote(name)}: the ${what} ${problem}`);
  }
}
