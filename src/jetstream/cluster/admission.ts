import { errorMessage } from "../../base/errors.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { nextCharter } from "./founding.ts";
import type { MetaStore } from "./meta_store.ts";
import type { ClusterContext, LinkedServer, Links } from "./parts.ts";
import type { Charter, Roll } from "./roll.ts";

const WAITING_NOTICE_MILLIS = 10_000;
const RETRY_MILLIS = 2000;

interface AdmissionParts {
  readonly context: ClusterContext;
  readonly store: MetaStore;
  readonly roll: Roll;
  readonly links: Links;
  /** Called once. */
  onAdmitted(charter: Charter, voters: readonly string[]): void;
}

/** Finds this server its meta group: the one on its disk, one that it hears of, or a new one. */
export class Admission {
  /** It is set only once it is safely stored. */
  charter: Charter | undefined;
  readonly #parts: AdmissionParts;
  #saving: Promise<void> | undefined = undefined;
  #view = "";
  #viewSinceMillis = 0;
  #noticeMillis: number;
  #isStopped = false;

  constructor(parts: AdmissionParts) {
    this.#parts = parts;
    const { charter } = parts.store.record;
    // A proposal does not outlast its proposer's run. That is what frees those who had promised.
    this.charter = charter?.isFinal || charter?.founders[0] !== parts.context.self ? charter : undefined;
    this.#noticeMillis = parts.context.clock.monotonicMillis();
  }

  /** With a damaged record it may have promised anything, so it can only join. */
  get mayFound(): boolean {
    return this.#parts.context.options().mayFound && !this.#parts.store.isDamaged;
  }

  start(): void {
    const { charter } = this;
    if (charter?.isFinal) {
      this.#parts.onAdmitted(charter, this.#parts.store.record.voters ?? charter.founders);
    }
  }

  /** For whenever something is heard, and now and then besides. */
  advance(): void {
    const { context: { self, clock, random, log, options }, roll, links } = this.#parts;
    if (this.charter?.isFinal || this.#saving !== undefined || this.#isStopped || roll.hasTwin) return;
    const others = roll.others();
    const linked = links.all().filter((server) => !this.isForeign(server));
    const nowMillis = clock.monotonicMillis();
    const view = JSON.stringify([
      others.map(({ name }) => name).sort(),
      linked.map(({ name }) => name).sort(),
    ]);
    if (view !== this.#view) [this.#view, this.#viewSinceMillis] = [view, nowMillis];
    if (nowMillis - this.#noticeMillis > WAITING_NOTICE_MILLIS) {
      this.#noticeMillis = nowMillis;
      log.warn(`Waiting for enough servers to form the JetStream cluster: ${others.length} others heard`);
    }
    const rules = { ...options(), mayFound: this.mayFound };
    const outlook = { self, charter: this.charter, others, linked, options: rules };
    const next = nextCharter(
      { ...outlook, steadyMillis: nowMillis - this.#viewSinceMillis },
      () => `M-${uniqueId(random, 10)}`,
    );
    if (next === this.charter) return;
    const voters = others.find(({ charter }) => charter === next)?.voters ?? [];
    this.#saving = this.#adopt(next, voters.length > 0 ? voters : next?.founders ?? []);
  }

  /** Whether the server runs a JetStream that this one cannot be part of. */
  isForeign(server: LinkedServer): boolean {
    return server.hasJetStream && (!server.isNatter || !this.#sharesDomain(server));
  }

  /** Logs why a foreign server is no peer, unless it is another domain behind a gateway, which is no mistake. */
  reportForeign(server: LinkedServer): void {
    const { name, kind } = server;
    const { log } = this.#parts.context;
    if (this.#sharesDomain(server)) {
      log.error(
        `Server '${name}' runs nats-server's JetStream, which cannot be in one cluster with natter's. ` +
          "It is refused as a JetStream peer: turn its JetStream off, or link it as a leaf node in another domain",
      );
    } else if (kind === "route") {
      log.error(`Server '${name}' is in another JetStream domain, and is refused as a JetStream peer`);
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#saving;
  }

  #sharesDomain({ domain = "" }: LinkedServer): boolean {
    return domain === (this.#parts.context.settings.domain ?? "");
  }

  async #adopt(charter: Charter | undefined, voters: readonly string[]): Promise<void> {
    const { store, roll, context: { log, changes }, onAdmitted } = this.#parts;
    // A write that failed may be on the disk all the same, so no other charter may take its place.
    while (!this.#isStopped) {
      try {
        await store.save({ charter, voters });
        break;
      } catch (error) {
        log.error(`JetStream cannot store which cluster it is in: ${errorMessage(error)}`);
        await changes.pause(RETRY_MILLIS);
      }
    }
    this.#saving = undefined;
    if (this.#isStopped) return;
    this.charter = charter;
    if (charter?.isFinal) onAdmitted(charter, voters);
    roll.announce();
    this.advance();
  }
}
