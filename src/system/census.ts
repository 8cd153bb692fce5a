import { stringifyJson } from "../base/json.ts";
import { type Account, GLOBAL_ACCOUNT } from "../core/account.ts";
import { ACCOUNT_IS_FULL } from "../core/gatekeeper.ts";
import { Alarm } from "../runtime/alarm.ts";
import { accountStats } from "./account_stats.ts";
import type { Bus } from "./bus.ts";
import { type KnownServers, SILENCE_MILLIS } from "./known_servers.ts";
import { isInUse, type Members } from "./members.ts";
import type { RequestOptions } from "./request_options.ts";

const REPEAT_MILLIS = 30_000;
/** Adding up an account's traffic visits each client, so a large account reports its changes less often. */
const CLIENTS_PER_MILLI_OF_DELAY = 100;
const ACCOUNTS_PER_SLICE = 100;

interface Count {
  readonly clients: number;
  readonly leafNodes: number;
  readonly heardMillis: number;
}

const NOBODY: Count = { clients: 0, leafNodes: 0, heardMillis: 0 };

/** Servers tell each other how many connections each account has, so that its limits hold across them all. */
export class Census {
  readonly #bus: Bus;
  readonly #members: Members;
  readonly #servers: KnownServers;
  /** By the ID of the server that has them. */
  readonly #remote = new Map<Account, Map<string, Count>>();
  readonly #due = new Set<Account>();
  readonly #reporting: Alarm;
  readonly #repeating: Alarm;

  constructor(bus: Bus, members: Members, servers: KnownServers) {
    this.#bus = bus;
    this.#members = members;
    this.#servers = servers;
    this.#reporting = new Alarm(bus.services.clock, () => this.#reportDue());
    this.#repeating = new Alarm(bus.services.clock, () => this.reportAll());
    for (const pattern of ["$SYS.SERVER.ACCOUNT.*.CONNS", this.#inbox]) {
      bus.listenForJson(pattern, (event) => this.#hear(event));
    }
    // An account's name may have dots in it.
    bus.listenForJson("$SYS.SERVER.ACCOUNT.*.*.>", (event, { subject }) => {
      if (subject.toString().endsWith(".CONNS")) this.#hear(event);
    });
    bus.listen("$SYS.REQ.ACCOUNT.*.CONNS", ({ subject, reply }) => {
      const account = members.accounts.get(subject.toString().split(".")[3]);
      if (account !== undefined && isInUse(account, members)) this.#report(account, [reply.toString()]);
    });
  }

  /** How many other servers have connections in the account. */
  serversOf(account: Account): number {
    return this.#remote.get(account)?.size ?? 0;
  }

  noteChange(account: Account): void {
    if (account.name === GLOBAL_ACCOUNT) return;
    this.#due.add(account);
    this.#reporting.ringWithin(
      Math.floor(this.#members.roster.countOf(account) / CLIENTS_PER_MILLI_OF_DELAY),
    );
    this.#repeating.ringWithin(REPEAT_MILLIS);
  }

  reportAll(): void {
    for (const account of this.#members.accounts.values()) {
      if (isInUse(account, this.#members)) this.noteChange(account);
    }
  }

  /** For an account that is new here, and so has missed the reports so far. */
  inquire({ name }: Account): void {
    if (this.#servers.size === 0) return;
    const payload = stringifyJson({ server: this.#bus.stampForServers(), acc: name });
    this.#bus.send({ subject: `$SYS.REQ.ACCOUNT.${name}.CONNS`, reply: this.#inbox, payload });
  }

  forgetServer(id: string): void {
    for (const account of this.#remote.keys()) this.#record(account, id, NOBODY);
  }

  /** A count is repeated only while it is not zero, so the report of the last one to leave may have been missed. */
  forgetUnrepeated(): void {
    this.#forgetHeardBefore(this.#bus.services.clock.monotonicMillis() - SILENCE_MILLIS);
  }

  stop(): void {
    this.#reporting.cancel();
    this.#repeating.cancel();
    this.#forgetHeardBefore(Infinity);
  }

  get #inbox(): string {
    return `$SYS._INBOX_.${this.#bus.serverId}`;
  }

  #reportDue(): void {
    for (const account of [...this.#due.values().take(ACCOUNTS_PER_SLICE)]) {
      const { name } = account;
      this.#due.delete(account);
      this.#report(account, [`$SYS.SERVER.ACCOUNT.${name}.CONNS`, `$SYS.ACCOUNT.${name}.SERVER.CONNS`]);
    }
    if (this.#due.size > 0) this.#reporting.ringWithin(0);
  }

  #report(account: Account, subjects: readonly string[]): void {
    const bus = this.#bus;
    let event: object | undefined;
    const build = () => ({
      ...bus.advisory("account_connections"),
      server: bus.stampForServers(),
      ...accountStats(account, this.#members),
    });
    for (const subject of subjects) bus.announce(subject, () => event ??= build());
  }

  #hear(event: RequestOptions): void {
    const id = event.child("server").text("id");
    const account = this.#members.accounts.get(event.text("acc"));
    const [clients, leafNodes] = ["conns", "leafnodes"].map((name) => Math.max(0, event.integer(name)));
    if (id === this.#bus.serverId || !this.#servers.hear(id) || account === undefined) return;
    this.#record(account, id, {
      clients,
      leafNodes,
      heardMillis: this.#bus.services.clock.monotonicMillis(),
    });
    this.#enforce(account);
  }

  #record(account: Account, serverId: string, count: Count): void {
    const counts = this.#remote.get(account) ?? new Map<string, Count>();
    const before = counts.get(serverId) ?? NOBODY;
    account.tally.remoteClients += count.clients - before.clients;
    account.tally.remoteLeafNodes += count.leafNodes - before.leafNodes;
    if (count.clients + count.leafNodes === 0) counts.delete(serverId);
    else this.#remote.set(account, counts.set(serverId, count));
    if (counts.size === 0) this.#remote.delete(account);
  }

  #forgetHeardBefore(millis: number): void {
    for (const [account, counts] of this.#remote) {
      for (const [id, { heardMillis }] of counts) if (heardMillis < millis) this.#record(account, id, NOBODY);
    }
  }

  /** Two servers can admit a last connection at the same moment. The newest then go. */
  #enforce(account: Account): void {
    const { limits, tally } = account;
    const { roster } = this.#members;
    const clientRoom = Math.max(0, limits.maxConnections - tally.remoteClients);
    const leafRoom = Math.max(0, limits.maxLeafNodes - tally.remoteLeafNodes);
    const surplus = [
      ...roster.countOf(account) > clientRoom ? roster.clientsOf(account).slice(clientRoom) : [],
      ...this.#members.leafNodesOf(account).slice(leafRoom),
    ];
    for (const each of surplus) each.dismiss(ACCOUNT_IS_FULL.text, ACCOUNT_IS_FULL.reason);
  }
}
