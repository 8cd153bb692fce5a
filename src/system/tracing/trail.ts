import { Span } from "../../base/span.ts";
import { formatTime } from "../../base/time.ts";
import type { Account } from "../../core/account.ts";
import { Client } from "../../core/client.ts";
import { ClientSubscription } from "../../core/client_subscription.ts";
import { ResponseDesk } from "../../core/sharing/responses.ts";
import { InternalSubscription } from "../../core/subscription.ts";
import { Leaf } from "../../links/leaf/leaf.ts";
import type { Link } from "../../links/link.ts";
import { Message } from "../../protocol/message.ts";
import type { MessageTrace, Receiver } from "../../protocol/message_trace.ts";
import type { Clock } from "../../runtime/clock.ts";
import { type Capture, forecast } from "./forecast.ts";
import { DESTINATION, DISABLED, HOP, withField } from "./headers.ts";
import type { Destination, ReturnPaths } from "./return_paths.ts";

/** From this level on, a server traces, and so holds back a message that is only to be traced. */
export const TRACING_PROTOCOL = 3;
/** A fan-out can be of millions. This many steps fill about a megabyte. */
export const MAX_STEPS = 10_000;

const KINDS = { client: 0, route: 1, gateway: 2, leaf: 4 } as const;

export interface TrailServices {
  readonly clock: Clock;
  readonly returnPaths: ReturnPaths;
  captureBy(subscription: InternalSubscription): Capture | undefined;
}

export interface TrailStart {
  readonly origin: Client | Link;
  readonly destination: Destination;
  readonly subject: string;
  /** Where this server is in the tree of those that the message reaches. Empty for the first. */
  readonly hop: string;
  /** Whether the message is kept from every subscriber and stream. */
  readonly isDry: boolean;
}

/** One message's way through this server. The core hands it each step to take, and it notes what came of it. */
export class Trail implements MessageTrace {
  readonly steps: Record<string, unknown>[] = [];
  hops = 0;
  readonly #start: TrailStart;
  readonly #services: TrailServices;
  /** As the account that the message is in can reach it. */
  #destination: Destination;

  constructor(start: TrailStart, services: TrailServices) {
    this.#start = start;
    this.#services = services;
    this.#destination = start.destination;
    this.#note("in", { ...identify(start.origin), acc: start.destination.account.name, subj: start.subject });
  }

  refuse(error: string): void {
    this.steps[0].error = error;
  }

  noteMapping(to: string): void {
    this.steps.splice(1, 0, { type: "sm", ts: this.steps[0].ts, to });
  }

  noteEgress({ owner, pattern, queue }: ClientSubscription, error?: string): void {
    if (!(owner instanceof Client)) return;
    this.#note("eg", { ...identify(owner), acc: this.#ifForeign(owner.account), sub: pattern, queue, error });
  }

  deliver(receiver: Receiver, message: Message, address: Span, excluded: object | undefined): boolean {
    if (receiver instanceof ClientSubscription) return this.#deliverToClient(receiver, message, address);
    // What remains is an import or a link, which comes back here with its own step.
    if (!(receiver instanceof InternalSubscription || receiver instanceof ResponseDesk)) {
      return receiver.deliver(message, address, excluded);
    }
    const capture = receiver instanceof InternalSubscription ? this.#services.captureBy(receiver) : undefined;
    if (capture !== undefined) this.#note("js", forecast(capture, message, this.#services.clock.wallNanos()));
    return this.#start.isDry || receiver.deliver(altered(message, DESTINATION, DISABLED), address, excluded);
  }

  crossStream(
    into: Account,
    isAllowed: boolean,
    receiver: Receiver,
    message: Message,
    address: Span,
    excluded: object | undefined,
  ): boolean {
    this.#note("se", { acc: into.name, to: address.toString() });
    if (isAllowed) return this.#follow(message, () => this.deliver(receiver, message, address, excluded));
    if (this.#start.isDry) return true;
    if (!(receiver instanceof ClientSubscription)) setField(message, DESTINATION, DISABLED);
    return receiver.deliver(message, address, excluded);
  }

  crossService(
    into: Account,
    isAllowed: boolean,
    from: Span,
    message: Message,
    address: Span,
    excluded: object | undefined,
  ): boolean {
    this.#note("si", { acc: into.name, from: from.toString(), to: address.toString() });
    const relay = () => into.relay(message, address, excluded);
    if (!isAllowed) {
      setField(message, DESTINATION, DISABLED);
      return this.#start.isDry || relay();
    }
    const outer = this.#destination;
    this.#destination = this.#services.returnPaths.open(into, outer);
    setField(message, DESTINATION, this.#destination.subject);
    try {
      return this.#follow(message, relay);
    } finally {
      this.#destination = outer;
    }
  }

  depart(link: Link, account: Account, message: Message): Message | undefined {
    const { hop: own, isDry } = this.#start;
    const step = { ...identify(link), acc: link instanceof Leaf ? this.#ifForeign(account) : undefined };
    if (Math.max(link.info.proto, link.request.protocol) < TRACING_PROTOCOL || !link.takesHeaders) {
      const error = isDry
        ? "Not delivered because remote does not support message tracing"
        : "Message delivered but remote does not support message tracing so no trace event generated from there";
      this.#note("eg", { ...step, error });
      return isDry ? undefined : message;
    }
    const hop = `${own && `${own}.`}${++this.hops}`;
    this.#note("eg", { ...step, hop });
    const sent = altered(message, HOP, hop);
    // A stream import has taken it to a leaf node in another account, which is where that server will report.
    if (account !== this.#destination.account) {
      setField(sent, DESTINATION, this.#services.returnPaths.open(account, this.#destination).subject);
    }
    return sent;
  }

  #deliverToClient(subscription: ClientSubscription, message: Message, address: Span): boolean {
    const isAllowed = subscription.accepts(message, address);
    const isTaken = isAllowed && (this.#start.isDry || subscription.deliver(message, address));
    const obstacle = !isAllowed
      ? "subscription denies this subject"
      : subscription.isActive
      ? "fast producer not stalled and consumer is slow"
      : "client is closed";
    this.noteEgress(subscription, isTaken ? undefined : `Not delivered because ${obstacle}`);
    return isTaken;
  }

  #follow(message: Message, step: () => boolean): boolean {
    message.trace = this;
    try {
      return step();
    } finally {
      message.trace = undefined;
    }
  }

  #ifForeign(account: Account): string | undefined {
    return account === this.#start.destination.account ? undefined : account.name;
  }

  #note(type: string, members: object): void {
    if (this.steps.length === MAX_STEPS) return;
    this.steps.push({ type, ts: formatTime(this.#services.clock.wallNanos()), ...members });
  }
}

function identify(connection: Client | Link): object {
  if (connection instanceof Client) {
    return { kind: KINDS.client, cid: connection.id, name: connection.request.name || undefined };
  }
  const name = connection instanceof Leaf ? connection.terms?.peerName : connection.info.server_name;
  return { kind: KINDS[connection.kind], cid: connection.id, name };
}

export function setField({ header }: Message, name: string, value: string): void {
  header.aimAt(Span.of(withField(header, name, value)));
}

/** A copy, since other receivers are yet to get the message as it was. */
function altered(message: Message, name: string, value: string): Message {
  const copy = new Message();
  for (const part of ["subject", "reply", "header", "payload"] as const) copy[part].aimAt(message[part]);
  setField(copy, name, value);
  return copy;
}
