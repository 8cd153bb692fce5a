// Only a user's own server knows its permissions, and the one that answers may be links away. So a message
// carries what that server must not do for it. A caveat ends the list of queues, which no subscriber sees.

import { Buffer } from "node:buffer";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import { type PermissionRules, Permissions } from "../../core/permissions.ts";
import { RESERVED_QUEUE } from "../../core/reserved_subjects.ts";
import type { Origin, Restraint } from "../../core/turn.ts";
import { isAck, withoutRouting } from "./replies.ts";

/** No subscriber can put this into a list of queues, which never names one twice. */
const MARK = `${RESERVED_QUEUE} ${RESERVED_QUEUE} `;
/** The server may send nothing for the message, not even to its reply subject. */
const BARRED = "barred";
/** Then come the rules that other subjects must meet, as JSON in base64url. */
const RULES = "rules.";
/** Well inside a link's limit for a line. Rules that are longer allow nothing. */
const MAX_RULES_LENGTH = 256 * 1024;
const NOTHING_ALLOWED: readonly PermissionRules[] = [{ publish: { allow: [] }, subscribe: { allow: [] } }];

const JETSTREAM_PREFIX = encodeText("$JS.");
const NAMES_A_DELIVER_SUBJECT = /\.(CONSUMER\.(DURABLE\.)?CREATE|STREAM\.(SNAPSHOT|RESTORE))\./;

const BARRED_FIELD = Span.of(`${MARK}${BARRED} `);

/** Adds to a list of queues, with a blank after each. */
export function addCaveats(queues: ByteWriter, rights: Restraint, address: Span, reply: Span): void {
  if (reply.length > 0 && !rights.mayDirect(reply)) return queues.addSpan(BARRED_FIELD);
  const subject = withoutRouting(address);
  if (!subject.startsWith(JETSTREAM_PREFIX) || isAck(subject)) return;
  if (!NAMES_A_DELIVER_SUBJECT.test(subject.toString())) return;
  const text = encodeRules(rights.rules);
  const fitting = text.length > MAX_RULES_LENGTH ? encodeRules(NOTHING_ALLOWED) : text;
  queues.addSpan(Span.of(`${MARK}${RULES}${fitting} `));
}

/** Takes it off the end of the list. */
export function takeCaveat(queues: string[]): string | undefined {
  const isMarked = queues.at(-3) === RESERVED_QUEUE && queues.at(-2) === RESERVED_QUEUE;
  return isMarked ? queues.splice(-3)[2] : undefined;
}

/** The link that a message came by, held to that message's caveat as well as to its own permissions. */
export class RestrainedOrigin implements Origin, Restraint {
  readonly #link: Origin;
  readonly #caveat: string;
  /** It was judged where it was still as the user wrote it. */
  readonly #reply: Span;
  #permissions: readonly Permissions[] | undefined = undefined;

  constructor(link: Origin, caveat: string, reply: Span) {
    this.#link = link;
    this.#caveat = caveat;
    this.#reply = reply;
  }

  get rights(): Restraint {
    return this;
  }

  get rules(): readonly PermissionRules[] {
    return [...this.#relayed().map(({ rules }) => rules), ...this.#link.rights?.rules ?? []];
  }

  describe(): object {
    return this.#link.describe();
  }

  mayDirect(subject: Span): boolean {
    if (!this.#caveat.startsWith(RULES) || !this.#link.mayDirect(subject)) return false;
    return subject === this.#reply || this.#relayed().every((each) => each.mayDirect(subject));
  }

  misdirects({ reply }: { readonly reply: Span }): boolean {
    return reply === this.#reply && !this.mayDirect(reply);
  }

  #relayed(): readonly Permissions[] {
    return this.#permissions ??= decodeRules(this.#caveat.slice(RULES.length));
  }
}

function encodeRules(rules: readonly PermissionRules[]): string {
  const said = rules.map(({ publish, subscribe, responses }) => ({
    publish: responses === undefined ? publish : { ...publish, allow: publish?.allow ?? [] },
    subscribe,
  }));
  return Buffer.from(JSON.stringify(said)).toString("base64url");
}

function decodeRules(text: string): readonly Permissions[] {
  const compile = (rules: readonly PermissionRules[]) => rules.map((each) => new Permissions(each));
  try {
    return compile(JSON.parse(Buffer.from(text, "base64url").toString()));
  } catch {
    return compile(NOTHING_ALLOWED);
  }
}
