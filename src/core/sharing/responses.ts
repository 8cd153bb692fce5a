import { DOT } from "../../base/ascii.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { decodeText, encodeText, toByteString } from "../../base/text.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { throttled } from "../../log/throttle.ts";
import type { Message } from "../../protocol/message.ts";
import type { Account } from "../account.ts";
import { REQUEST_HANDLERS, Subscription } from "../subscription.ts";
import type { Border, Crossing } from "./border.ts";
import type { SharingServices } from "./context.ts";
import type { Measurement } from "./latency.ts";
import type { OpenRequest, OpenRequests } from "./open_requests.ts";

/** What one account's open requests may hold: about 220,000 with the usual inboxes. */
export const MAX_OPEN_BYTES_PER_ACCOUNT = 64 * 1024 * 1024;
export const MAX_OPEN_REQUESTS = 4_000_000;
/** What a request counts for, besides its reply subject. */
export const OPEN_REQUEST_BYTES = 256;

const ACK_PREFIX = encodeText("$JS.ACK.");
const SECRET_ALPHABET = encodeText("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-_");
/** 96 bits. */
const SECRET_LENGTH = 16;
const SECRETS_PER_FILL = 256;

/** An account's place among the responses: it hears those that are published there. */
export class ResponseDesk extends Subscription {
  readonly prefix: Span;
  /** What the account's own requests hold. */
  openBytes = 0;
  readonly #account: Account;
  readonly #responses: Responses;

  constructor(prefix: string, account: Account, responses: Responses) {
    super(`${prefix}>`, undefined, responses);
    this.prefix = Span.of(prefix);
    this.#account = account;
    this.#responses = responses;
  }

  deliver(message: Message, address: Span, excluded: object | undefined): boolean {
    const request = this.#find(address);
    return request !== undefined && this.#responses.pass(request, message, address, excluded);
  }

  /** Whether a response on that subject of this desk's would reach anyone. */
  leadsSomewhere(subject: Span): boolean {
    const request = this.#find(subject);
    return request !== undefined && this.#responses.isAwaited(request);
  }

  #find({ bytes, start, end }: Span): OpenRequest | undefined {
    const secretAt = start + this.prefix.length;
    const markAt = secretAt + SECRET_LENGTH;
    // A measurement's mark may follow the secret.
    const secret = decodeText(bytes, secretAt, markAt < end && bytes[markAt] === DOT ? markAt : end);
    const request = this.#responses.open.get(secret);
    return request?.responder === this.#account ? request : undefined;
  }
}

/** Gives each request that crosses accounts a reply subject of the server's, and takes its responses back. */
export class Responses {
  readonly open: Map<string, OpenRequest> = new Map();
  readonly #services: SharingServices;
  readonly #border: Border;
  readonly #warn: (message: string) => void;
  readonly #entropy = new Uint8Array(SECRET_LENGTH * SECRETS_PER_FILL);
  #entropyUsed = this.#entropy.length;
  readonly #probeBytes = new ByteWriter(64);
  readonly #probe = new Span();

  constructor(services: SharingServices, border: Border) {
    this.#services = services;
    this.#border = border;
    this.#warn = throttled(services.clock, (message) => services.log.warn(message));
  }

  /** Whether the sender may have the server publish on that reply subject in its account. */
  mayAskFor(reply: Span, arrival: Crossing | undefined, isFromServer: boolean): boolean {
    if (reply.length === 0 || isFromServer || arrival !== undefined) return true;
    return this.#services.turn.origin?.mayDirect(reply) ?? true;
  }

  /** Replaces the message's reply subject, if it has one that needs a way back. */
  expect(
    crossing: Crossing,
    list: OpenRequests,
    requester: Account,
    responder: Account,
    measurement?: Measurement,
  ): OpenRequest | undefined {
    const { message: { reply }, replyBytes } = crossing;
    // A consumer's reply subject describes the message, and comes back by an import of its own.
    if (reply.length === 0 || (crossing.isFromServer && reply.startsWith(ACK_PREFIX))) return undefined;
    this.#makeRoom(requester, list, OPEN_REQUEST_BYTES + reply.length);
    const desk = this.#deskOf(responder);
    if (!desk.isActive) responder.subscribe(desk);
    replyBytes.length = 0;
    replyBytes.addSpan(desk.prefix);
    const request: OpenRequest = {
      secret: this.#addSecret(replyBytes),
      requester,
      responder,
      reply: toByteString(reply.toString()),
      isServersOwn: crossing.isFromServer,
      measurement,
      list,
      sinceMillis: 0,
      older: undefined,
      newer: undefined,
    };
    this.open.set(request.secret, request);
    list.add(request);
    measurement?.mark(replyBytes);
    replyBytes.show(reply);
    return request;
  }

  /** Takes a response to the requester. Returns whether anyone there took it. */
  pass(request: OpenRequest, message: Message, address: Span, excluded: object | undefined): boolean {
    const { list, requester, responder, measurement } = request;
    const arrival = this.#border.arrivalOf(message);
    const isFromServer = arrival?.isFromServer ?? excluded === REQUEST_HANDLERS;
    const keepsReply = this.mayAskFor(message.reply, arrival, isFromServer);
    // An empty message ends a series. One with a reply subject is a consumer's delivery, which is never the end.
    if (!list.allowsManyResponses || (message.size === 0 && message.reply.length === 0)) this.end(request);
    else {
      list.remove(request);
      list.add(request);
    }
    const crossing = this.#border.enter("response", message, address, isFromServer);
    let isTaken: boolean;
    try {
      crossing.addressBytes.length = 0;
      crossing.addressBytes.addAscii(request.reply);
      crossing.addressBytes.show(crossing.address);
      crossing.readdress(address);
      crossing.vouch(undefined);
      if (keepsReply) this.expect(crossing, list, responder, requester);
      else crossing.message.reply.clear();
      // A subject that a client chose must not make the server call its own API.
      const barred = request.isServersOwn && !isFromServer ? undefined : REQUEST_HANDLERS;
      isTaken = requester.publish(crossing.message, crossing.address, barred);
    } finally {
      this.#border.leave();
    }
    if (isTaken || this.isAwaited(request)) measurement?.succeed(!isFromServer && arrival === undefined);
    else {
      this.end(request);
      measurement?.fail(408);
    }
    return isTaken;
  }

  isAwaited({ requester, reply }: OpenRequest): boolean {
    this.#probeBytes.length = 0;
    this.#probeBytes.addAscii(reply);
    return requester.hasInterest(this.#probeBytes.show(this.#probe));
  }

  /** Returns whether it was still open. */
  end(request: OpenRequest): boolean {
    if (!this.open.delete(request.secret)) return false;
    request.list.remove(request);
    request.requester.responseDesk!.openBytes -= OPEN_REQUEST_BYTES + request.reply.length;
    return true;
  }

  expire(request: OpenRequest): void {
    this.end(request);
    request.measurement?.fail(this.isAwaited(request) ? 504 : 408);
  }

  /** The oldest go first: they are the ones that nobody is waiting for any more. */
  #makeRoom(requester: Account, list: OpenRequests, bytes: number): void {
    const desk = this.#deskOf(requester);
    desk.openBytes += bytes;
    while (desk.openBytes > MAX_OPEN_BYTES_PER_ACCOUNT || this.open.size >= MAX_OPEN_REQUESTS) {
      if (list.oldest === undefined) return;
      this.#warn(`Too many unanswered requests from account ${requester.name}: forgetting the oldest`);
      this.end(list.oldest);
    }
  }

  #deskOf(account: Account): ResponseDesk {
    return account.responseDesk ??= new ResponseDesk(
      `_R_.${uniqueId(this.#services.random, 6)}.`,
      account,
      this,
    );
  }

  #addSecret(out: ByteWriter): string {
    if (this.#entropyUsed === this.#entropy.length) {
      this.#services.random.fill(this.#entropy);
      this.#entropyUsed = 0;
    }
    const start = out.extend(SECRET_LENGTH);
    for (let at = start; at < out.length; at++) {
      out.bytes[at] = SECRET_ALPHABET[this.#entropy[this.#entropyUsed++] & 63];
    }
    return decodeText(out.bytes, start, out.length);
  }
}
