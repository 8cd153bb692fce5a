import { stringifyJson } from "../base/json.ts";
import type { Account } from "../core/account.ts";
import { type ClientFacts, kindOf } from "../core/client_facts.ts";
import type { RosterObserver } from "../core/roster.ts";
import type { Message } from "../protocol/message.ts";
import { Bus, type BusServices } from "./bus.ts";
import { Census } from "./census.ts";
import { announceConnect, announceDisconnect } from "./client_events.ts";
import { Heartbeat } from "./heartbeat.ts";
import type { JobQueue } from "./jobs.ts";
import { KnownServers, type ServerWatcher } from "./known_servers.ts";
import type { Members } from "./members.ts";
import { RemoteLatency } from "./remote_latency.ts";
import { RequestOptions } from "./request_options.ts";
import { type Action, type Report, Requests } from "./requests.ts";
import { isAddressed } from "./server_facts.ts";
import { SubscriberCount } from "./subscriber_count.ts";
import { serveUserInfo } from "./user_info.ts";

/** The tables are by the last token of the subject. */
export interface SystemParts extends BusServices {
  readonly members: Members;
  readonly jobs: JobQueue;
  /** Asked of one server, or of all by a ping. */
  readonly serverReports: Readonly<Record<string, Report>>;
  readonly accountReports: Readonly<Record<string, Report>>;
  /** Asked only of one server. */
  readonly actions: Readonly<Record<string, Action>>;
  readonly hasGateway: boolean;
  /** The body of STATSZ. */
  statistics(activeServers: number): object;
  /** The account whose callout service judges that client, if one does. */
  calloutAccountFor(client: ClientFacts): Account | undefined;
}

/** All that the server says and answers in its system account. */
export class SystemAccount implements RosterObserver, ServerWatcher {
  readonly bus: Bus;
  readonly servers: KnownServers;
  readonly census: Census;
  readonly heartbeat: Heartbeat;
  readonly latency: RemoteLatency;
  readonly #parts: SystemParts;
  readonly #requests: Requests;
  readonly #subscribers: SubscriberCount;

  constructor(account: Account, parts: SystemParts) {
    const { members, jobs, clock } = parts;
    const bus = this.bus = new Bus(account, parts);
    const servers = this.servers = new KnownServers(clock, this);
    this.#parts = parts;
    this.#requests = new Requests(bus, jobs);
    this.census = new Census(bus, members, servers);
    this.heartbeat = new Heartbeat(
      bus,
      () => parts.statistics(servers.size + 1),
      () => {
        servers.forgetSilent();
        this.census.forgetUnrepeated();
      },
    );
    this.#subscribers = new SubscriberCount(bus, members, this.census, jobs);
    this.latency = new RemoteLatency(bus);
    serveUserInfo(bus, members);
    this.#serveRequests();
    this.#followServers();
  }

  onAdmitted(account: Account, facts: ClientFacts): void {
    announceConnect(this.bus, account, facts);
    this.census.noteChange(account);
    if (kindOf(facts.type) !== "Leafnode" || !this.#parts.hasGateway) return;
    // On this, a nats-server stops sending the account's messages to other clusters on the off chance.
    const { name: acc } = account;
    this.bus.announce(
      `$SYS.ACCOUNT.${acc}.LEAFNODE.CONNECT`,
      () => ({ server: this.bus.stampForServers(), acc }),
    );
  }

  onClosed(account: Account, facts: ClientFacts): void {
    announceDisconnect(this.bus, account, facts, this.#parts.calloutAccountFor(facts) ?? account);
    this.census.noteChange(account);
  }

  onServerFound(): void {
    this.heartbeat.hurry();
    this.census.reportAll();
  }

  onServerLost(id: string): void {
    this.census.forgetServer(id);
  }

  announceLameDuck(): void {
    this.#takeLeave("LAMEDUCK");
  }

  stop(): void {
    this.#takeLeave("SHUTDOWN");
    this.bus.close();
    this.heartbeat.stop();
    this.census.stop();
    this.#subscribers.stop();
    this.latency.stop();
  }

  #takeLeave(event: string): void {
    this.bus.announce(`$SYS.SERVER.${this.bus.serverId}.${event}`, () => this.bus.stamp());
  }

  #serveRequests(): void {
    const { bus } = this;
    const { serverReports, accountReports, actions } = this.#parts;
    const own = `$SYS.REQ.SERVER.${bus.serverId}`;
    for (const prefix of [own, "$SYS.REQ.SERVER.PING"]) {
      for (const [name, report] of Object.entries(serverReports)) {
        this.#requests.serveReport(`${prefix}.${name}`, report);
      }
      bus.listen(`${prefix}.STATSZ`, (request) => this.#answerStatistics(request));
      bus.listen(`${prefix}.IDZ`, ({ reply }) => {
        const { name, host, id } = this.#parts.describeServer();
        bus.send({ subject: reply.toString(), payload: stringifyJson({ name, host, id }) });
      });
    }
    bus.listen("$SYS.REQ.SERVER.PING", (request) => this.#answerStatistics(request));
    for (const [name, report] of Object.entries(accountReports)) {
      this.#requests.serveReport(`$SYS.REQ.ACCOUNT.*.${name}`, report);
    }
    for (const [name, action] of Object.entries(actions)) {
      this.#requests.serveAction(`${own}.${name}`, action);
    }
  }

  /** Without a reply subject, it asks for the event. */
  #answerStatistics({ payload, reply }: Message): void {
    try {
      if (!isAddressed(this.#parts.describeServer(), RequestOptions.parse(payload.toString()))) return;
      if (reply.length === 0) this.heartbeat.hurry();
      else this.heartbeat.answer(reply.toString());
    } catch (error) {
      this.#requests.refuse(reply.toString(), error);
    }
  }

  #followServers(): void {
    const { bus, servers } = this;
    const senderOf = ({ subject }: Message) => subject.toString().split(".")[2];
    bus.listen("$SYS.SERVER.*.STATSZ", (event) => {
      if (senderOf(event) !== bus.serverId) servers.hear(senderOf(event));
    });
    for (const name of ["SHUTDOWN", "LAMEDUCK"]) {
      bus.listen(`$SYS.SERVER.*.${name}`, (event) => servers.forget(senderOf(event)));
    }
  }
}
