import type { Tally } from "../quota.ts";
import type { Holdings } from "./holdings.ts";
import type { ClusterContext } from "./parts.ts";
import type { Roll } from "./roll.ts";
import type { Service, Switchboard } from "./switchboard.ts";

const MAX_ASKING_MILLIS = 500;
/** News can be lost without this server knowing. */
const BEATS_PER_RETELLING = 20;

interface UsageNews {
  readonly from: string;
  readonly accounts: readonly (readonly [account: string, tallies: readonly Tally[]])[];
}

/** Tells the other servers what each account holds here, so that its limits bind the cluster as a whole. */
export class Accounting {
  readonly #holdings: Holdings;
  readonly #roll: Roll;
  readonly #context: ClusterContext;
  readonly #tell: (news: UsageNews) => void;
  readonly #ask: Service<string, Tally[]>;
  /** By account, then by server. */
  readonly #heard = new Map<string, Map<string, readonly Tally[]>>();
  /** By account. */
  readonly #told = new Map<string, string>();
  #beats = 0;

  constructor(holdings: Holdings, roll: Roll, switchboard: Switchboard, context: ClusterContext) {
    this.#holdings = holdings;
    this.#roll = roll;
    this.#context = context;
    this.#tell = switchboard.topic("USAGE", ({ from, accounts }: UsageNews) => {
      for (const [account, tallies] of accounts) this.#note(account, from, tallies);
    });
    this.#ask = switchboard.service(
      "tallies",
      (account: string) => holdings.seatOf(account)?.catalog.tallies() ?? [],
    );
  }

  /** Tells of what has changed. */
  beat(): void {
    if (++this.#beats % BEATS_PER_RETELLING === 0) this.retell();
    const accounts: [string, Tally[]][] = [];
    for (const [account, { context: { quota } }] of this.#holdings.seats()) {
      const tallies = quota.tallies();
      const text = JSON.stringify(tallies);
      if (tallies.length === 0 || text === this.#told.get(account)) continue;
      this.#told.set(account, text);
      accounts.push([account, tallies]);
    }
    if (accounts.length > 0) this.#tell({ from: this.#context.self, accounts });
  }

  /** Has the next beat tell everything, for a server that may have missed some. */
  retell(): void {
    this.#told.clear();
  }

  /** What a server held stops counting while it is down. */
  forget(server: string): void {
    for (const [account, servers] of this.#heard) if (servers.delete(server)) this.apply(account);
  }

  apply(account: string): void {
    const elsewhere = [...this.#heard.get(account)?.values() ?? []].flat();
    this.#holdings.seatOf(account)?.context.quota.noteElsewhere(elsewhere);
  }

  /** Asks every server. For one that is slow to answer, what it last told will do. */
  async gather(account: string): Promise<Tally[]> {
    const servers = [this.#context.self, ...this.#roll.others().map(({ name }) => name)];
    const ask = (name: string) =>
      this.#ask(name, account, MAX_ASKING_MILLIS).catch(() => this.#heard.get(account)?.get(name) ?? []);
    return (await Promise.all(servers.map(ask))).flat();
  }

  #note(account: string, server: string, tallies: readonly Tally[]): void {
    this.#heard.set(account, (this.#heard.get(account) ?? new Map()).set(server, tallies));
    this.apply(account);
  }
}
