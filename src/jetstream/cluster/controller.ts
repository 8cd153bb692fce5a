import { describeFault } from "../../base/errors.ts";
import { Decisions } from "./decisions.ts";
import { clusterErrors } from "./errors.ts";
import { successorFor } from "./leadership.ts";
import type { MetaGroup } from "./meta_group.ts";
import type { MetaCommand } from "./meta_state.ts";
import type { ClusterContext } from "./parts.ts";
import type { Placement } from "./requests.ts";
import type { Roll } from "./roll.ts";
import { type Service, type Switchboard, Unanswered } from "./switchboard.ts";

/** Long enough for an election, and short enough for a client to get the refusal before it gives up. */
export const PATIENCE_MILLIS = 4000;
/** The wait for a leader that is up and has a quorum, but much to do. */
export const BUSY_MILLIS = 60_000;
const ENROLMENT_MILLIS = 1000;

type Matter = Exclude<keyof Decisions, "upkeep">;
type Petition = { [Each in Matter]: readonly [Each, Parameters<Decisions[Each]>[0]] }[Matter];

/** Undefined is the answer of a server that does not lead this cluster. */
type Ruling = { readonly version: number; readonly isChange: boolean } | undefined;

/** Takes requests to the meta leader. There it decides them, in order. */
export class Controller {
  readonly #meta: MetaGroup;
  readonly #roll: Roll;
  readonly #context: ClusterContext;
  readonly #petition: Service<{ cluster: string; petition?: Petition }, Ruling>;
  readonly #stepDown: Service<Placement | undefined, boolean>;
  #isTending = false;
  #needsTopUp = false;

  constructor(meta: MetaGroup, roll: Roll, switchboard: Switchboard, context: ClusterContext) {
    this.#meta = meta;
    this.#roll = roll;
    this.#context = context;
    this.#petition = switchboard.service("petition", async ({ cluster, petition }, from) => {
      if (!meta.isLeader || cluster !== meta.group!.id) return undefined;
      if (petition === undefined) return { version: meta.state.version, isChange: false };
      if (petition[0] === "create" || petition[0] === "update") {
        // Just after a start, it would be placed on the few servers that were quickest to enrol.
        await context.changes.until(() => this.#areAllEnrolled(), ENROLMENT_MILLIS);
      }
      return await this.#decide((decisions) => decisions[petition[0]](petition[1] as never), from);
    });
    this.#stepDown = switchboard.service("meta step-down", async (wish) => {
      if (!meta.isLeader) return false;
      await meta.group!.stepDown(successorFor(meta.group!, wish, meta.state.members));
      return true;
    });
  }

  /** Until this server follows one, it goes by what the others say of themselves. */
  get leader(): string | undefined {
    const { group } = this.#meta;
    return group?.leader ??
      this.#roll.others().find(({ leadsMeta, charter }) => leadsMeta && charter?.id === group?.id)?.name;
  }

  /** Resolves, to whether anything changed, once the outcome shows on this server. Rejects with an `ApiError`. */
  ask(...petition: Petition): Promise<boolean> {
    return this.#submit(petition);
  }

  /** Resolves when this server knows all that had been decided before the call. */
  async catchUp(): Promise<void> {
    await this.#submit(undefined);
  }

  async stepDown(wish: Placement | undefined): Promise<void> {
    const ask = async () =>
      this.leader && await this.#stepDown(this.leader, wish, PATIENCE_MILLIS) || undefined;
    const isDone = await this.#context.changes.poll(ask, PATIENCE_MILLIS).catch((error) => {
      if (!(error instanceof Unanswered)) throw error;
    });
    if (!isDone) throw clusterErrors.unavailable();
  }

  /** For when the servers have changed, or the lead has come here. */
  noteMembers(): void {
    this.#meta.group?.setMembers([...this.#meta.state.members.keys()]);
    this.#needsTopUp = true;
    this.tend();
  }

  /** On the leader, does what nobody asks for. */
  tend(): void {
    if (this.#isTending || !this.#meta.isLeader) return;
    this.#isTending = true;
    this.#tend()
      .catch((error) => this.#context.log.error(`JetStream upkeep failed: ${describeFault(error)}`))
      .finally(() => this.#isTending = false);
  }

  #areAllEnrolled(): boolean {
    const { self } = this.#context;
    const { state: { members }, group } = this.#meta;
    const expected = this.#roll.others().filter(({ charter, isRetiring }) =>
      !isRetiring && (!charter?.isFinal || charter.id === group!.id)
    );
    return [self, ...expected.map(({ name }) => name)].every((name) => members.get(name)?.serverId);
  }

  async #tend(): Promise<void> {
    const { self } = this.#context;
    while ((await this.#decide((decisions) => decisions.upkeep(), self))?.isChange) continue;
    if (!this.#needsTopUp) return;
    this.#needsTopUp = false;
    const short = [...this.#meta.state.assignments()].filter(({ wanted, config }) =>
      wanted.length < config.num_replicas
    );
    for (const stream of short) await this.#decide((decisions) => decisions.topUp(stream), self);
  }

  async #submit(petition: Petition | undefined): Promise<boolean> {
    const { changes } = this.#context;
    const meta = this.#meta;
    const ruling = await changes.poll(async () => {
      const { leader } = this;
      if (leader === undefined || !this.#roll.isUp(leader)) return undefined;
      try {
        return await this.#petition(leader, { cluster: meta.group!.id, petition }, BUSY_MILLIS);
      } catch (error) {
        if (error instanceof Unanswered) return undefined;
        throw error;
      }
    }, PATIENCE_MILLIS);
    const isKnown = ruling &&
      await changes.until(() => meta.state.version >= ruling.version, PATIENCE_MILLIS);
    if (!isKnown) throw clusterErrors.unavailable();
    return ruling.isChange;
  }

  /** It need not wait for earlier decisions, which it sees in the draft. Its outcome, even a refusal, does. */
  async #decide(decide: (decisions: Decisions) => MetaCommand[], asker: string): Promise<Ruling> {
    const meta = this.#meta;
    if (!meta.isLeader) return undefined;
    const { reign, draft } = meta;
    let commands: MetaCommand[] = [];
    let refusal: unknown;
    try {
      commands = decide(new Decisions(draft, this.#roll, this.#context, asker));
    } catch (error) {
      refusal = error;
    }
    if (commands.length > 0 && !meta.propose(commands)) return undefined;
    const { version } = draft;
    const isOver = await this.#context.changes.until(
      () => meta.reign !== reign || meta.state.version >= version,
      BUSY_MILLIS,
    );
    if (!isOver || meta.reign !== reign) return undefined;
    if (refusal !== undefined) throw refusal;
    return { version, isChange: commands.length > 0 };
  }
}
