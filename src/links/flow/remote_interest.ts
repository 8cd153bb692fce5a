import type { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import { RemoteSubscription } from "../../core/frontier.ts";
import type { StreamImport } from "../../core/sharing/stream_import.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import { ProtocolError } from "../../protocol/protocol_error.ts";
import { hasValidTokens } from "../../subject/syntax.ts";
import type { LinkContext } from "../context.ts";
import type { Link } from "../link.ts";
import { Lane } from "./lane.ts";
import { keyOf, LOOP_PROBE_PREFIX } from "./tally.ts";

const MAX_SUBSCRIPTIONS_PER_LINK = 16_000_000;
const MAX_ACCOUNTS_PER_LINK = 1_000_000;

export class LinkSubscription extends RemoteSubscription {
  declare readonly owner: Link;
  readonly lane: Lane;
  /** The leaf cluster that has the interest, or "". */
  readonly origin: string;
  readonly weight: number;

  constructor(
    pattern: string,
    { queue, origin, weight }: Pick<Interest, "queue" | "origin" | "weight">,
    lane: Lane,
  ) {
    super(pattern, queue, lane.owner);
    this.lane = lane;
    this.origin = origin;
    this.weight = weight;
  }

  /** A route or a gateway applies the imports for itself. */
  override get hearsImports(): boolean {
    return this.owner.kind === "leaf" && this.lane.via === undefined &&
      !this.pattern.startsWith(LOOP_PROBE_PREFIX);
  }

  through(streamImport: StreamImport, pattern: string): LinkSubscription {
    return new LinkSubscription(pattern, this, this.lane.through(streamImport));
  }
}

interface Holding {
  readonly lane: Lane;
  readonly subscriptions: Map<string, LinkSubscription>;
}

/** What the peer of one link has asked for, account by account. */
export class RemoteInterest {
  count = 0;
  readonly #link: Link;
  readonly #context: Pick<LinkContext, "frontiers" | "onAccountNamed" | "turn">;
  readonly #byAccount = new Map<string, Holding>();
  /** Of the only account, or else of the last message's. */
  #lane: Lane | undefined = undefined;

  constructor(link: Link, context: Pick<LinkContext, "frontiers" | "onAccountNamed" | "turn">) {
    this.#link = link;
    this.#context = context;
  }

  /** For a link that serves one account, and so names none. */
  bind(account: Account): void {
    this.#lane = this.laneOf(account);
  }

  laneOf({ name }: Account): Lane {
    return this.#holding(name).lane;
  }

  laneNamed(name: Span): Lane {
    const lane = this.#lane;
    if (lane !== undefined && (name.length === 0 || name.equals(lane.accountName.bytes))) return lane;
    return this.#lane = this.#holding(name.toString()).lane;
  }

  /** Of each account that has been named on the link. */
  accountNames(): Iterable<string> {
    return this.#byAccount.keys();
  }

  /** Nothing is copied, since there may be millions. A reader that takes its time does not chase newcomers. */
  all(): IteratorObject<LinkSubscription> {
    return this.#byAccount.values().flatMap(({ subscriptions }) => subscriptions.values()).take(this.count);
  }

  update(interest: Interest): void {
    const { account: name = this.#lane!.account.name, pattern, queue, origin, weight } = interest;
    if (weight > 0 && !hasValidTokens(pattern)) {
      throw new ProtocolError("bad arguments", `interest in the invalid subject ${quote(pattern)}`);
    }
    const { lane, subscriptions } = this.#holding(name);
    const key = keyOf(pattern, queue, this.#link.info.lnocu ? origin : "");
    const old = subscriptions.get(key);
    if (weight === (old?.weight ?? 0)) return;
    this.count += Number(weight > 0) - Number(old !== undefined);
    if (this.count > MAX_SUBSCRIPTIONS_PER_LINK) throw tooMany(MAX_SUBSCRIPTIONS_PER_LINK, "subscriptions");
    if (weight === 0) subscriptions.delete(key);
    else {
      // The new weight comes before the old one goes, so that the interest never seems to end.
      const subscription = new LinkSubscription(pattern, interest, lane);
      subscriptions.set(key, subscription);
      lane.account.subscribe(subscription);
    }
    if (old !== undefined) lane.account.unsubscribe(old);
  }

  /** Forgets all the interest, or what the test picks. */
  clear(isUnwanted: (subscription: LinkSubscription) => boolean = () => true): void {
    for (const { lane, subscriptions } of this.#byAccount.values()) {
      const unwanted: LinkSubscription[] = [];
      for (const [key, subscription] of subscriptions) {
        if (isUnwanted(subscription) && subscriptions.delete(key)) unwanted.push(subscription);
      }
      this.count -= unwanted.length;
      lane.account.unsubscribeAll(unwanted);
    }
  }

  #holding(name: string): Holding {
    let holding = this.#byAccount.get(name);
    if (holding !== undefined) return holding;
    if (this.#byAccount.size === MAX_ACCOUNTS_PER_LINK) throw tooMany(MAX_ACCOUNTS_PER_LINK, "accounts");
    const { frontiers, turn } = this.#context;
    holding = { lane: new Lane(this.#link, frontiers.reserve(name), turn), subscriptions: new Map() };
    this.#byAccount.set(name, holding);
    this.#context.onAccountNamed(name, this.#link.info);
    return holding;
  }
}

function tooMany(limit: number, what: string): ProtocolError {
  return new ProtocolError("bad arguments", `more than ${limit} ${what} on one link`);
}
