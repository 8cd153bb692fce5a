import { errorMessage } from "../../base/errors.ts";
import { uniqueId } from "../../base/unique_id.ts";
import type { Message } from "../../protocol/message.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import { refusalText, replyText } from "../api/routes.ts";
import type { JetStreamContext } from "../context.ts";
import { ApiError, describeDiskError } from "../errors.ts";
import { ArchiveReader } from "../reference/archive_reader.ts";
import { Malformed } from "../reference/malformed.ts";
import { Bell } from "./bell.ts";
import { backupErrors } from "./errors.ts";
import type { Newcomer } from "./newcomer.ts";
import type { Transfer } from "./transfers.ts";

const IDLE_MILLIS = 30_000;
/** Clients wait for each chunk's answer, so these are met only by one that does not. */
const MAX_WAITING_CHUNKS = 1024;
const MAX_WAITING_BYTES = 16 * 1024 * 1024;
/** A stream adds headers of its own to what was published. */
const ADDED_HEADER_BYTES = 64 * 1024;
const LAST_REPLY = { type: "stream_create" };

interface Chunk {
  readonly content: Uint8Array;
  readonly reply: Uint8Array;
}

/** Takes an archive in chunks, each a request. An empty one ends it, and its answer describes the new stream. */
export class Restore implements Transfer {
  readonly subject: string;
  readonly #newcomer: Newcomer;
  readonly #context: JetStreamContext;
  readonly #onEnd: (bytes: number, problem: string | undefined) => void;
  readonly #bell: Bell;
  readonly #waiting: Chunk[] = [];
  #waitingBytes = 0;
  #receivedBytes = 0;
  /** Where the next answer goes. */
  #reply: Uint8Array | undefined;
  #cancellation: Error | undefined;

  constructor(
    newcomer: Newcomer,
    context: JetStreamContext,
    onEnd: (bytes: number, problem: string | undefined) => void,
  ) {
    this.subject = `$JS.SNAPSHOT.RESTORE.${newcomer.name}.${uniqueId(context.random)}`;
    this.#newcomer = newcomer;
    this.#context = context;
    this.#onEnd = onEnd;
    this.#bell = new Bell(context.clock);
  }

  async run(): Promise<void> {
    const { exchange, log } = this.#context;
    const chunks = exchange.serve(this.subject, (message) => this.#receive(message));
    let answer: string;
    let problem: string | undefined;
    try {
      await this.#readAll();
      answer = replyText(LAST_REPLY, await this.#newcomer.join());
    } catch (error) {
      problem = errorMessage(error);
      answer = refusalText(LAST_REPLY, refusalOf(error));
    }
    await this.#newcomer.clearUp().catch((error) =>
      log.warn(`A restore left files behind: ${errorMessage(error)}`)
    );
    exchange.cancel([chunks]);
    for (const reply of [this.#reply, ...this.#waiting.map(({ reply }) => reply)]) {
      if (reply !== undefined) exchange.send({ subject: reply, payload: answer });
    }
    this.#onEnd(this.#receivedBytes, problem);
  }

  cancel(reason: Error): void {
    this.#cancellation ??= reason;
    this.#bell.ring();
  }

  #receive({ payload, reply }: Message): void {
    if (this.#cancellation !== undefined) return;
    if (reply.length === 0) return this.cancel(new Error("each chunk needs a reply subject"));
    if (this.#waiting.length >= MAX_WAITING_CHUNKS || this.#waitingBytes > MAX_WAITING_BYTES) {
      return this.cancel(new Error("too many chunks were sent without waiting for an answer"));
    }
    this.#waiting.push({ content: payload.copy(), reply: reply.copy() });
    this.#waitingBytes += payload.length;
    this.#bell.ring();
  }

  async #readAll(): Promise<void> {
    const { exchange, settings } = this.#context;
    const reader = new ArchiveReader(this.#newcomer, settings.maxPayloadBytes + ADDED_HEADER_BYTES);
    for (let chunk = await this.#next(); chunk.content.length > 0; chunk = await this.#next()) {
      await this.#work(reader.write(chunk.content));
      exchange.send({ subject: chunk.reply });
      this.#reply = undefined;
    }
    await this.#work(reader.end());
  }

  async #next(): Promise<Chunk> {
    for (this.#check(); this.#waiting.length === 0; this.#check()) {
      if (!await this.#bell.wait(IDLE_MILLIS)) throw new Error("the client has stopped sending");
    }
    const chunk = this.#waiting.shift()!;
    this.#waitingBytes -= chunk.content.length;
    this.#receivedBytes += chunk.content.length;
    this.#reply = chunk.reply;
    return chunk;
  }

  async #work(steps: Iterable<void>): Promise<void> {
    for (const _ of steps) {
      this.#newcomer.flush();
      await nextSlice(this.#context.clock);
      this.#check();
    }
    this.#newcomer.flush();
  }

  #check(): void {
    if (this.#cancellation !== undefined) throw this.#cancellation;
  }
}

/** Paths in the archive are the client's own, and the server's are none of its business. */
function refusalOf(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  return backupErrors.restoreFailed(error instanceof Malformed ? error.message : describeDiskError(error));
}
