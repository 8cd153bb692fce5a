import { checkSubjectsAreFree } from "../config/stream.ts";
import { errors } from "../errors.ts";
import { checkStreamQuota, type Tally } from "../quota.ts";
import type { Registry, StreamInfo } from "../registry.ts";
import type { Stream } from "../stream/stream.ts";
import { toJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import type { Accounting } from "./accounting.ts";
import type { Proposal } from "./decisions.ts";
import { clusterErrors, isRefusal } from "./errors.ts";
import type { Seat } from "./holding.ts";
import { successorFor } from "./leadership.ts";
import { type Assignment, idOf, type StreamName } from "./meta_state.ts";
import { peerIdOf } from "./packing.ts";
import type { Placement } from "./requests.ts";
import type { Router, RouterParts } from "./router.ts";

export interface RegistryParts extends Pick<RouterParts, "meta" | "controller" | "holdings" | "reports"> {
  readonly router: Router;
  readonly accounting: Accounting;
  /** Resolves when those of these servers that are up have acted on what this one knows of the stream. */
  whenActedOn(stream: StreamName, servers: readonly string[]): Promise<void>;
}

/** In a cluster, an account's streams are those that the meta group has assigned. */
export class ClusterRegistry implements Registry {
  readonly unreadable: ReadonlyMap<string, string> = new Map();
  readonly #account: string;
  readonly #seat: Seat;
  readonly #parts: RegistryParts;
  #mirrors = { version: -1, byOrigin: new Map<string, Assignment[]>() };

  constructor(seat: Seat, parts: RegistryParts) {
    this.#account = seat.context.exchange.account.name;
    this.#seat = seat;
    this.#parts = parts;
    seat.catalog.isElsewhere = (name) => this.streams.has(name);
    parts.holdings.addSeat(this.#account, seat);
    parts.accounting.apply(this.#account);
  }

  get streams(): ReadonlyMap<string, Assignment> {
    return this.#parts.meta.state.streamsOf(this.#account);
  }

  check(config: StreamConfig): void {
    checkStreamQuota(this.#seat.context.quota.tiers, config, undefined, this.streams);
    checkSubjectsAreFree(config, this.streams.values());
  }

  async create(config: StreamConfig): Promise<StreamInfo> {
    const { controller } = this.#parts;
    const isNew = await controller.ask("create", this.#proposal(config));
    const stream = idOf(this.#assignment(config.name));
    if (isNew) this.#seat.catalog.announce("CREATED", config.name, "create");
    try {
      return await this.#parts.router.describe(stream, isNew);
    } catch (error) {
      if (!isNew || !isRefusal(error, errors.streamOffline(""))) throw error;
      // Its one server could not make it, so it holds nothing.
      await controller.ask("delete", stream);
      throw errors.streamCreateFailed(error.description);
    }
  }

  async adopt(name: string): Promise<void> {
    const { controller, holdings } = this.#parts;
    const { catalog } = this.#seat;
    const local = catalog.stream(name);
    const stream = { account: this.#account, name, created: local.createdNanos };
    try {
      await controller.ask("adopt", { ...this.#proposal(local.config), stream });
    } catch (error) {
      if (this.streams.get(name)?.created !== stream.created) await catalog.delete(local);
      throw error;
    } finally {
      holdings.touch(stream);
    }
    await holdings.settled(stream);
  }

  async update({ name, createdNanos }: Stream, config: StreamConfig): Promise<void> {
    const { controller, holdings } = this.#parts;
    const stream = { account: this.#account, name, created: createdNanos };
    await controller.ask("update", { ...this.#proposal(config), ...stream });
    // If the lead has moved on, as it does in a move, the next leader takes up the configuration.
    await holdings.settled(stream).catch((error) => {
      if (holdings.get(stream)?.stream !== undefined) throw error;
    });
  }

  async delete(name: string): Promise<void> {
    const assignment = this.#assignment(name);
    await this.#parts.controller.ask("delete", idOf(assignment));
    await this.#parts.whenActedOn(idOf(assignment), assignment.holders);
    this.#seat.catalog.announce("DELETED", name, "delete");
  }

  describe(name: string): Promise<StreamInfo> {
    return this.#parts.router.describe({ account: this.#account, name });
  }

  tallies(): Promise<Tally[]> {
    return this.#parts.accounting.gather(this.#account);
  }

  placeOf(name: string, replicas?: number): object {
    return this.#parts.reports.placeOf({ account: this.#account, name }, replicas);
  }

  alternatesOf(name: string, server: string): object[] | undefined {
    const { members, version } = this.#parts.meta.state;
    if (this.#mirrors.version !== version) {
      const mirrors = [...this.streams.values()].filter(({ config: { mirror } }) =>
        mirror && !mirror.external
      );
      this.#mirrors = { version, byOrigin: Map.groupBy(mirrors, ({ config }) => config.mirror!.name) };
    }
    const mirrors = this.#mirrors.byOrigin.get(name);
    if (mirrors === undefined) return undefined;
    const near = members.get(server)?.cluster;
    const domain = this.#seat.context.settings.domain || undefined;
    return [this.#assignment(name), ...mirrors]
      .map(({ name, wanted }) => ({ name, domain, cluster: members.get(wanted[0])?.cluster ?? "" }))
      .sort((a, b) => Number(b.cluster === near) - Number(a.cluster === near));
  }

  async stepDown(name: string, wish: Placement | undefined): Promise<void> {
    const { holdings, meta } = this.#parts;
    const replica = holdings.get(this.#assignment(name))?.replica;
    await replica?.stepDown(successorFor(replica.group, wish, meta.state.members));
  }

  async removePeer(name: string, peer: string): Promise<void> {
    const old = this.#assignment(name);
    const server = old.wanted.find((each) => each === peer || peerIdOf(each) === peer);
    if (server === undefined) throw clusterErrors.peerNotMember();
    await this.#parts.controller.ask("removePeer", { stream: idOf(old), server });
    if (this.#assignment(name).wanted.length < old.wanted.length) throw clusterErrors.peerRemapFailed();
  }

  async close(): Promise<void> {
    await this.#seat.catalog.transfers.close();
    await this.#parts.holdings.removeSeat(this.#account);
  }

  #assignment(name: string): Assignment {
    const assignment = this.streams.get(name);
    if (assignment === undefined) throw errors.streamNotFound();
    return assignment;
  }

  #proposal(config: StreamConfig): Proposal {
    const tiers = [...this.#seat.context.quota.tiers];
    return { account: this.#account, config: toJsonText(STREAM_CONFIG, config), tiers };
  }
}
