import { errorMessage } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { ClientSubscription, Subscriber } from "../core/client_subscription.ts";
import { RESERVED_QUEUE } from "../core/reserved_subjects.ts";
import { InternalSubscription } from "../core/subscription.ts";
import type { Sid } from "../protocol/sid.ts";
import { tokensOf } from "../subject/syntax.ts";
import type { Backend } from "./backend.ts";
import type { MqttContext } from "./context.ts";
import { Feed, type Interest, keyOf, partsOf, Tap } from "./interest.ts";
import { Outbound } from "./outbound.ts";
import type { Peer } from "./peer.ts";
import type { Presenter } from "./presenter.ts";
import { Session } from "./session.ts";
import { MESSAGES, PRIVATE_PREFIX, RELEASES } from "./store/names.ts";
import { parseFilter } from "./topics.ts";
import { Reason } from "./wire/codes.ts";
import type { FilterRequest } from "./wire/requests.ts";

/** A record is one message, and must be able to pass between servers that have the default `max_payload`. */
const MAX_RECORD_BYTES = 1024 * 1024;

export interface Listener extends Peer, Subscriber {
  readonly subscriptions: Map<Sid, ClientSubscription>;
  readonly maxSubscriptions: number;
  /** Resolves when it has room for more output, or has closed. */
  whenRoomy(): Promise<void> | undefined;
}

/** Keeps a connected session's subscriptions in step: in its record, in the account, and as consumers. */
export class Subscriptions {
  readonly outbound: Outbound;
  readonly #peer: Listener;
  readonly #session: Session;
  readonly #backend: Backend;
  readonly #context: MqttContext;
  #releases: InternalSubscription | undefined = undefined;

  constructor(
    peer: Listener,
    presenter: Presenter,
    session: Session,
    backend: Backend,
    context: MqttContext,
  ) {
    this.#peer = peer;
    this.#session = session;
    this.#backend = backend;
    this.#context = context;
    const { window, releaseSubject } = session;
    const feedOf = (ackSubject: string) =>
      this.#taps().find(({ feed }) =>
        feed !== undefined && ackSubject.startsWith("$JS.ACK.") &&
        ackSubject.includes(`.${feed.consumer.durable_name}.`)
      )?.feed;
    this.outbound = new Outbound(peer, presenter, backend, { window, releaseSubject, feedOf }, context);
  }

  /** Takes up what the session had subscribed to, as far as this user may. */
  async resume(): Promise<void> {
    const session = this.#session;
    const interests = [...session.interests.values()];
    if (interests.length === 0 && session.releases === undefined) return;
    const refused = new Set<Interest>();
    for (const interest of interests) {
      if (this.#refusalOf(interest) === undefined) this.#attach(interest);
      else refused.add(interest);
    }
    if (session.releases !== undefined) {
      // Its address is fixed, so it is moved away and back to make it repeat what is unacknowledged.
      const away = { ...session.releases, deliver_subject: `${session.releases.deliver_subject}.away` };
      await this.#backend.store.putConsumer(RELEASES, session.configOf(away));
      await this.#openReleases();
    }
    for (const interest of interests) await this.#openConsumers(interest);
    await this.remove([...refused]);
  }

  /** Calls `answer` with a reason for each filter, and then sends the retained messages. */
  async subscribe(requests: readonly FilterRequest[], answer: (reasons: number[]) => void): Promise<void> {
    const session = this.#session;
    const granted: { interest: Interest; index: number; wantsRetained: boolean }[] = [];
    const reasons: number[] = [];
    for (const [index, request] of requests.entries()) {
      const interest = this.#interestFor(request);
      const refusal = interest === undefined ? Reason.BAD_FILTER : this.#refusalOf(interest);
      reasons.push(refusal ?? interest!.qos);
      if (interest === undefined || refusal !== undefined) continue;
      const isNew = !session.interests.has(keyOf(interest));
      const wantsRetained = request.wantsRetained === "always" ||
        (request.wantsRetained === "if new" && isNew);
      granted.push({ interest, index, wantsRetained: wantsRetained && interest.group === undefined });
      session.put(interest);
      session.plan(interest);
      this.#attach(interest);
      if (!isNew && interest.qos === 0 && interest.group === undefined) {
        await session.removeConsumersOf(interest);
      }
    }
    if (granted.length > 0) await session.save();
    for (const { interest, index } of granted) {
      // A later filter of the same packet may have replaced it.
      if (session.interests.get(keyOf(interest)) !== interest) continue;
      try {
        if (interest.qos === 2 && this.#releases === undefined) await this.#openReleases();
        await this.#openConsumers(interest);
      } catch (error) {
        this.#context.log.error(
          `${this.#peer.label} - Cannot subscribe to ${quote(interest.pattern)}: ${errorMessage(error)}`,
        );
        reasons[index] = Reason.FAILED;
        await this.remove([interest]);
      }
    }
    answer(reasons);
    for (const { interest, wantsRetained } of granted) if (wantsRetained) await this.#sendRetained(interest);
  }

  /** Resolves to a reason for each filter. */
  async unsubscribe(filters: readonly string[]): Promise<number[]> {
    const found = filters.map((text) => {
      const filter = parseFilter(text, this.#peer.version === 5);
      return filter && this.#session.interests.get(keyOf(filter));
    });
    await this.remove([...new Set(found)].filter((interest) => interest !== undefined));
    return found.map((interest) => interest === undefined ? Reason.NO_SUCH_SUBSCRIPTION : Reason.SUCCESS);
  }

  /** The user's permissions have changed. What they now forbid ends at once, and is returned for `remove`. */
  review(): Interest[] {
    const { rights } = this.#peer;
    const forbidden: Interest[] = [];
    for (const tap of this.#taps()) {
      if (rights === undefined || rights.maySubscribe(tap)) rights?.screen(tap);
      else {
        this.#detach(tap);
        if (tap.pattern === tap.interest.pattern) forbidden.push(tap.interest);
      }
    }
    return forbidden;
  }

  close(): void {
    for (const tap of this.#taps()) this.#detach(tap);
    if (this.#releases !== undefined) this.#peer.account.unsubscribe(this.#releases);
  }

  #taps(): Tap[] {
    return [...this.#peer.subscriptions.values()] as Tap[];
  }

  #tapsOf(interest: Interest): Tap[] {
    return partsOf(interest).flatMap(({ key }) =>
      this.#peer.subscriptions.get(sidOf(key, interest)) as Tap ?? []
    );
  }

  /** Of QoS 2, a share could not give a message to another member when one is gone. */
  #interestFor({ filter: text, qos, skipsOwn, keepsRetainFlag, id }: FilterRequest): Interest | undefined {
    const { mqtt, settings } = this.#context;
    const filter = text.length > settings.maxControlLineBytes
      ? undefined
      : parseFilter(text, this.#peer.version === 5);
    const highest = mqtt.downgradesQos2 || filter?.group !== undefined ? 1 : 2;
    return filter && { ...filter, qos: Math.min(qos, highest), skipsOwn, keepsRetainFlag, id };
  }

  #refusalOf(interest: Interest): number | undefined {
    const { pattern, group } = interest;
    const peer = this.#peer;
    const refuse = (reason: number, text: string) => {
      this.#context.log.error(`${peer.label} - ${text} for Subscription to ${quote(pattern)}`);
      return reason;
    };
    if (
      pattern.startsWith(PRIVATE_PREFIX) || group === RESERVED_QUEUE ||
      tokensOf(pattern).length > this.#context.settings.maxSubscriptionTokens ||
      peer.rights?.maySubscribe(new Tap(pattern, "", interest, peer)) === false
    ) return refuse(Reason.NOT_AUTHORIZED, "Permissions Violation");
    const taps = peer.subscriptions.size + partsOf(interest).length - this.#tapsOf(interest).length;
    if (taps > peer.maxSubscriptions) return refuse(Reason.QUOTA_EXCEEDED, "Maximum Subscriptions Exceeded");
    const old = this.#session.interests.get(keyOf(interest));
    const growth = Session.bytesFor(interest) - (old === undefined ? 0 : Session.bytesFor(old));
    const isTooLarge = growth > 0 && this.#session.recordBytes + growth > MAX_RECORD_BYTES;
    return isTooLarge ? refuse(Reason.QUOTA_EXCEEDED, "Maximum Session Size Exceeded") : undefined;
  }

  #attach(interest: Interest): void {
    const peer = this.#peer;
    if (peer.isClosed) return;
    for (const { key, pattern } of partsOf(interest)) {
      const sid = sidOf(key, interest);
      const known = peer.subscriptions.get(sid) as Tap | undefined;
      const tap = known ?? new Tap(pattern, sid, interest, peer);
      // The parent of a `#` may be forbidden where the rest is not.
      if (peer.rights?.maySubscribe(tap) === false) continue;
      tap.interest = interest;
      const consumer = interest.group !== undefined
        ? this.#backend.shares.consumerOf(interest.group, key, pattern)
        : interest.qos > 0
        ? this.#session.consumers.get(key)
        : undefined;
      if (consumer === undefined) this.#endFeed(tap);
      else if (tap.feed === undefined) {
        peer.account.subscribe(tap.feed = new Feed(tap, consumer, this.outbound));
      }
      if (known !== undefined) continue;
      peer.rights?.screen(tap);
      peer.subscriptions.set(sid, tap);
      peer.account.subscribe(tap);
    }
  }

  #detach(tap: Tap): void {
    this.#endFeed(tap);
    this.#peer.subscriptions.delete(tap.sid);
    this.#peer.rights?.forget(tap);
    this.#peer.account.unsubscribe(tap);
  }

  #endFeed(tap: Tap): void {
    if (tap.feed === undefined) return;
    this.#peer.account.unsubscribe(tap.feed);
    this.outbound.abandon(tap.feed);
    tap.feed = undefined;
  }

  async #openConsumers(interest: Interest): Promise<void> {
    const { store, shares } = this.#backend;
    await Promise.all(
      this.#tapsOf(interest).map(({ feed }) =>
        feed &&
        (interest.group === undefined
          ? store.putConsumer(MESSAGES, this.#session.configOf(feed.consumer))
          : shares.join(feed.consumer, this.#session.hash))
      ),
    );
  }

  async #openReleases(): Promise<void> {
    const consumer = this.#session.releases!;
    await this.#backend.store.putConsumer(RELEASES, this.#session.configOf(consumer));
    if (this.#peer.isClosed) return;
    this.#releases = new InternalSubscription(
      consumer.deliver_subject,
      this,
      (each) => this.outbound.onRelease(each),
    );
    this.#peer.account.subscribe(this.#releases);
  }

  async remove(interests: readonly Interest[]): Promise<void> {
    for (const interest of interests) {
      for (const tap of this.#tapsOf(interest)) this.#detach(tap);
      await this.#session.removeConsumersOf(interest);
      this.#session.drop(keyOf(interest));
    }
    if (interests.length > 0) await this.#session.save();
  }

  async #sendRetained(interest: Interest): Promise<void> {
    for (const tap of this.#tapsOf(interest)) {
      for await (const { message, qos } of this.#backend.publisher.retained(tap.pattern)) {
        if (!tap.isActive) return;
        if (!tap.accepts(message, message.subject)) continue;
        this.outbound.sendRetained(message, interest, Math.min(qos, interest.qos));
        await this.#peer.whenRoomy();
      }
    }
  }
}

function sidOf(key: string, { group }: Interest): string {
  return group === undefined ? key : `${key} in ${group}`;
}
