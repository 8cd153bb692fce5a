import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";
import { hasRequestInfo, replaceRequestInfo, type Requester } from "./request_info.ts";
import { MAX_CHAIN_LENGTH, MAX_IMPORTS_REACHED } from "./rules.ts";
import type { ExportSpec } from "./specs.ts";

const INITIAL_BYTES = 256;
const MAX_KEPT_HEADER_BYTES = 64 * 1024;

/** One that was published in another account than the one that is delivering it. */
export class ImportedMessage extends Message {}

/** A message as it enters another account, with room for the parts that change. */
export class Crossing {
  kind: "stream" | "request" | "response" = "stream";
  /** Whether the server itself sent the message, however many accounts ago. */
  isFromServer = false;
  /** These two are set for a request. */
  service: ExportSpec | undefined = undefined;
  requester: Requester | undefined = undefined;
  readonly message: Message = new ImportedMessage();
  readonly address: Span = new Span();
  readonly addressBytes: ByteWriter = new ByteWriter(INITIAL_BYTES);
  readonly mappedBytes: ByteWriter = new ByteWriter(INITIAL_BYTES);
  readonly replyBytes: ByteWriter = new ByteWriter(INITIAL_BYTES);
  #headerBytes = new ByteWriter(INITIAL_BYTES);

  /** Whatever the sender wrote as request information goes, and `field` takes its place. */
  vouch(field: Span | undefined): void {
    const { header } = this.message;
    if (field === undefined && !hasRequestInfo(header)) return;
    replaceRequestInfo(header, field, this.#headerBytes);
    this.#headerBytes.show(header);
    if (header.length > MAX_KEPT_HEADER_BYTES) this.#headerBytes = new ByteWriter(INITIAL_BYTES);
  }

  /** The subject follows the new address, unless it was not the old one: a consumer's delivery keeps its own. */
  readdress(oldAddress: Span): void {
    if (isSame(this.message.subject, oldAddress)) this.message.subject.aimAt(this.address);
  }
}

function isSame(first: Span, second: Span): boolean {
  if (first.length !== second.length) return false;
  if (first.bytes === second.bytes && first.start === second.start) return true;
  for (let offset = 0; offset < first.length; offset++) {
    if (first.bytes[first.start + offset] !== second.bytes[second.start + offset]) return false;
  }
  return true;
}

/** The crossings under way on this server: a stack, since one can cause another. */
export class Border {
  readonly #stack: Crossing[] = [];
  #depth = 0;
  #requestCount = 0;

  /** How the message came into the account that is delivering it, unless it was published there. */
  arrivalOf(message: Message): Crossing | undefined {
    if (this.#depth === 0) return undefined;
    const top = this.#stack[this.#depth - 1];
    return top.message === message ? top : undefined;
  }

  /** Mappings can make loops that no check of the imports foresees. */
  mayEnter(service: ExportSpec): boolean {
    if (this.#depth === 0) this.#requestCount = 0;
    if (this.#depth >= MAX_CHAIN_LENGTH || ++this.#requestCount > MAX_IMPORTS_REACHED) return false;
    for (let index = 0; index < this.#depth; index++) {
      if (this.#stack[index].service === service) return false;
    }
    return true;
  }

  /** The crossing starts as a copy of the message and its address. The caller must `leave`. */
  enter(kind: Crossing["kind"], message: Message, address: Span, isFromServer: boolean): Crossing {
    if (this.#depth === this.#stack.length) this.#stack.push(new Crossing());
    const crossing = this.#stack[this.#depth++];
    crossing.kind = kind;
    crossing.isFromServer = isFromServer;
    crossing.service = crossing.requester = undefined;
    crossing.address.aimAt(address);
    const copy = crossing.message;
    copy.subject.aimAt(message.subject);
    copy.reply.aimAt(message.reply);
    copy.header.aimAt(message.header);
    copy.payload.aimAt(message.payload);
    return crossing;
  }

  leave(): void {
    this.#depth--;
  }
}
