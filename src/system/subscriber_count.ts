// How many clients subscribe to a subject: on this server, and on all of them.

import { Buffer } from "node:buffer";
import { uniqueId } from "../base/unique_id.ts";
import type { Account } from "../core/account.ts";
import type { Timer } from "../runtime/clock.ts";
import { covers, hasWildcard } from "../subject/syntax.ts";
import { SUBSCRIBERS_SUBJECT } from "./built_in_sharing.ts";
import type { Bus } from "./bus.ts";
import type { Census } from "./census.ts";
import type { Job, JobQueue } from "./jobs.ts";
import { isInUse, type Members } from "./members.ts";
import { askerOn } from "./user_info.ts";

const LOCAL_COUNT_SUBJECT = "$SYS.REQ.ACCOUNT.NSUBS";
const PATIENCE_MILLIS = 500;
const MAX_OPEN_COUNTS = 256;
const MAX_QUESTION_BYTES = 4096;

interface Question {
  readonly account: Account;
  readonly subject: string;
  /** Empty counts the subscribers of every queue and of none. */
  readonly queue: string;
}

export class SubscriberCount {
  readonly #bus: Bus;
  readonly #members: Members;
  readonly #census: Census;
  readonly #jobs: JobQueue;
  readonly #timers = new Set<Timer>();
  #open = 0;

  constructor(bus: Bus, members: Members, census: Census, jobs: JobQueue) {
    this.#bus = bus;
    this.#members = members;
    this.#census = census;
    this.#jobs = jobs;
    bus.listenForJson(LOCAL_COUNT_SUBJECT, (request, { reply }) => {
      const account = members.accounts.get(request.text("acc"));
      if (account === undefined || !isInUse(account, members)) return;
      const queue = Buffer.from(request.text("queue"), "base64").toString();
      void this.#answer(reply.toString(), { account, subject: request.text("subject"), queue }, false);
    });
    bus.listen(SUBSCRIBERS_SUBJECT, ({ payload, reply }) => {
      const asker = askerOn(bus);
      const account = asker && members.accounts.get(asker.svc ?? asker.acc);
      if (account === undefined || payload.length > MAX_QUESTION_BYTES) return;
      const [subject, queue = ""] = payload.toString().trim().split(" ");
      void this.#answer(reply.toString(), { account, subject, queue }, true);
    }, "server");
  }

  stop(): void {
    for (const timer of this.#timers) timer.cancel();
  }

  async #answer(reply: string, question: Question, asksOthers: boolean): Promise<void> {
    if (this.#open >= MAX_OPEN_COUNTS) return;
    this.#open++;
    const [here, elsewhere] = await Promise.all([
      this.#jobs.run(this.#countHere(question)),
      asksOthers ? this.#countElsewhere(question) : 0,
    ]).finally(() => this.#open--);
    this.#bus.send({ subject: reply, payload: String(here + elsewhere) });
  }

  /** A literal counts those who would get it, and a pattern those whose interest lies within it. */
  *#countHere({ account, subject, queue }: Question): Job<number> {
    const isPattern = hasWildcard(subject);
    let count = 0;
    for (const client of this.#members.roster.clientsOf(account)) {
      for (const { pattern, queue: own } of client.subscriptions.values()) {
        const matches = isPattern ? covers(subject, pattern) : covers(pattern, subject);
        if (matches && (queue === "" || queue === own)) count++;
        yield;
      }
    }
    return count;
  }

  #countElsewhere({ account, subject, queue }: Question): Promise<number> | number {
    let awaited = this.#census.serversOf(account);
    if (awaited === 0) return 0;
    const { clock, random } = this.#bus.services;
    const { promise, resolve } = Promise.withResolvers<number>();
    const reply = `$SYS._INBOX.${uniqueId(random)}`;
    let count = 0;
    const stopListening = this.#bus.listen(reply, ({ payload }) => {
      count += Number.parseInt(payload.toString()) || 0;
      if (--awaited === 0) resolve(count);
    });
    const timer = clock.after(PATIENCE_MILLIS, () => resolve(count));
    this.#timers.add(timer);
    const request = { acc: account.name, subject, queue: Buffer.from(queue).toString("base64") || undefined };
    this.#bus.send({ subject: LOCAL_COUNT_SUBJECT, reply, payload: JSON.stringify(request) });
    return promise.finally(() => {
      timer.cancel();
      this.#timers.delete(timer);
      stopListening();
    });
  }
}
