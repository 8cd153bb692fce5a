import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import type { Account } from "../account.ts";
import { type Reach, REQUEST_HANDLERS, Subscription } from "../subscription.ts";
import type { Crossing } from "./border.ts";
import type { SharingContext } from "./context.ts";
import { Measurement } from "./latency.ts";
import { type OpenRequest, OpenRequests } from "./open_requests.ts";
import type { Renaming } from "./renaming.ts";
import { type Party, Requester } from "./request_info.ts";
import type { ExportSpec, ImportSpec } from "./specs.ts";

/** A service import at work: a subscription in the importer that passes requests to the exporter. */
export class ServiceImport extends Subscription {
  readonly importer: Account;
  readonly exporter: Account;
  spec: ImportSpec;
  service: ExportSpec;
  readonly #renaming: Renaming;
  readonly #context: SharingContext;
  readonly #open: OpenRequests;
  /** A turn has one origin, so its requests share one description. */
  #requester: Requester | undefined = undefined;
  #requesterTurn = -1;

  constructor(
    parts: {
      importer: Account;
      exporter: Account;
      spec: ImportSpec;
      service: ExportSpec;
      renaming: Renaming;
    },
    context: SharingContext,
  ) {
    super(parts.renaming.local, undefined, context);
    this.importer = parts.importer;
    this.exporter = parts.exporter;
    this.spec = parts.spec;
    this.service = parts.service;
    this.#renaming = parts.renaming;
    this.#context = context;
    this.#open = new OpenRequests(this, context.responses, context.clock);
    this.importer.subscribe(this);
  }

  /** Every server of a cluster has the same imports. A leaf node may not. */
  override get reach(): Reach {
    return "leaves";
  }

  /** Takes new terms for the same subjects. Requests in flight go on. */
  update(spec: ImportSpec, service: ExportSpec): void {
    this.spec = spec;
    this.service = service;
    this.#requesterTurn = -1;
    this.#open.reconsider();
  }

  close(): void {
    this.importer.unsubscribe(this);
    this.#open.close();
  }

  deliver(message: Message, address: Span, excluded: object | undefined): boolean {
    const { border, turn, responses } = this.#context;
    if (this.importer.frontier?.isFromPeer) return false;
    const arrival = border.arrivalOf(message);
    const isFromServer = excluded === REQUEST_HANDLERS;
    // A response goes where its requester said, so it must not be able to make a request.
    if (arrival?.kind === "response" || !border.mayEnter(this.service)) return false;
    if (!responses.mayAskFor(message.reply, arrival, isFromServer)) return false;
    const requester = this.#identify(arrival, isFromServer).askingOn(message.reply);
    const measurement = isFromServer ? undefined : this.#measure(message, requester);
    const { origin } = turn;
    const crossing = border.enter("request", message, address, isFromServer);
    let request: OpenRequest | undefined;
    let isTaken: boolean;
    try {
      crossing.service = this.service;
      turn.origin = crossing.requester = requester;
      crossing.vouch(requester.field);
      request = responses.expect(crossing, this.#open, this.importer, this.exporter, measurement);
      const { exporter, service: { allowTrace = false } } = this;
      isTaken = this.#address(crossing, address) &&
        (message.trace?.crossService(
          exporter,
          allowTrace,
          address,
          crossing.message,
          crossing.address,
          excluded,
        ) ??
          exporter.relay(crossing.message, crossing.address, excluded));
    } finally {
      turn.origin = origin;
      border.leave();
    }
    if (request === undefined) measurement?.fail(400);
    else if (!isTaken && responses.end(request)) measurement?.fail(503);
    return isTaken;
  }

  /** Returns false if the exporter's mappings drop the message. */
  #address(crossing: Crossing, address: Span): boolean {
    const { outward } = this.#renaming;
    if (outward !== undefined) {
      outward.apply(address, crossing.addressBytes);
      crossing.addressBytes.show(crossing.address);
    }
    if (this.exporter.mappings?.apply(crossing.address, crossing.mappedBytes) === "dropped") return false;
    crossing.readdress(address);
    return true;
  }

  /** Along a chain, it is the first import that decides how much is told. */
  #identify(arrival: Crossing | undefined, isFromServer: boolean): Requester {
    const { turn } = this.#context;
    const { name } = this.importer;
    if (arrival?.requester !== undefined) return new Requester({ ...arrival.requester.party, svc: name });
    if (isFromServer || turn.origin === undefined) return new Requester({ acc: name });
    if (this.#requesterTurn !== turn.number) {
      const facts: Partial<Party> = turn.origin.describe();
      const party = this.spec.share
        ? { ...facts, acc: name, ...this.#whereabouts() }
        : { acc: name, rtt: facts.rtt };
      this.#requester = new Requester(party);
      this.#requesterTurn = turn.number;
    }
    return this.#requester!;
  }

  #whereabouts(): Partial<Party> {
    const { serverName, clusterName, otherClusters } = this.#context;
    const alts = otherClusters();
    return { server: serverName, cluster: clusterName(), alts: alts.length > 0 ? alts : undefined };
  }

  #measure({ header }: Message, { party }: Requester): Measurement | undefined {
    const { latency, responseType = "singleton" } = this.service;
    if (latency === undefined || responseType !== "singleton") return undefined;
    return Measurement.sample(latency, header, party, this.exporter, this.#context);
  }
}
