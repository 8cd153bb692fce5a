import { parseJson, stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import type { Origin } from "../../core/turn.ts";
import type { Api, Outcome, Request } from "../api/api.ts";
import { namesIn, ROUTES } from "../api/routes.ts";
import { errors } from "../errors.ts";
import type { StreamInfo } from "../registry.ts";
import { streamInfo } from "../stream/info.ts";
import type { Stream } from "../stream/stream.ts";
import { BUSY_MILLIS, type Controller, PATIENCE_MILLIS } from "./controller.ts";
import { clusterErrors } from "./errors.ts";
import type { Holdings } from "./holdings.ts";
import type { MetaGroup } from "./meta_group.ts";
import { type Assignment, idOf, type StreamId, type StreamName } from "./meta_state.ts";
import type { ClusterContext } from "./parts.ts";
import type { Reports } from "./reports.ts";
import type { Roll } from "./roll.ts";
import { type Service, type Switchboard, Unanswered } from "./switchboard.ts";

/** A large purge takes a while, and a server that dies ends the wait sooner. */
const MAX_EXECUTION_MILLIS = 120_000;
/** How long a server holds a request in the hope of learning who leads. */
const LEADER_WAIT_MILLIS = 500;
const MAX_INTEREST_WAIT_MILLIS = 500;

/** A server that does not lead has done nothing, and says which does if it knows. */
type AtLeader<Answer> = { readonly answer: Answer } | { readonly leader: string | undefined };

interface Forwarded {
  readonly entry: string;
  readonly route: string;
  readonly subject: string;
  readonly body: Uint8Array;
  readonly sender: object | undefined;
  /** Whether the sender may have the server send to each of these. Only its own server knows. */
  readonly verdicts: readonly (readonly [subject: string, isAllowed: boolean])[];
}

export interface RouterParts {
  readonly context: ClusterContext;
  readonly switchboard: Switchboard;
  readonly roll: Roll;
  readonly meta: MetaGroup;
  readonly controller: Controller;
  readonly holdings: Holdings;
  readonly reports: Reports;
  apiOf(account: string): Api | undefined;
}

/** Takes a request to the leader of its stream, and brings back the answer. */
export class Router {
  /** The requests that this server got and that await their outcome. */
  readonly pending = { changes: 0, reads: 0 };
  readonly #parts: RouterParts;
  /** For streams of which this server has no replica. */
  readonly #lastLeaders = new WeakMap<Assignment, string>();
  readonly #execute: Service<[StreamId, Forwarded], AtLeader<Outcome | string[]>>;
  readonly #describe: Service<[StreamId, undefined], AtLeader<string>>;

  constructor(parts: RouterParts) {
    this.#parts = parts;
    this.#execute = this.#atLeader(
      "execute",
      (_, { account }, request) => this.#executeFor(account, request),
    );
    this.#describe = this.#atLeader("describe", (stream, id) => stringifyJson(this.#info(stream, id)));
  }

  /** `api` is the one that got the request. */
  async forward(api: Api, request: Request): Promise<Outcome> {
    const kind = request.route.onlyReads ? "reads" : "changes";
    this.pending[kind]++;
    try {
      return await this.#forward(api, request);
    } finally {
      this.pending[kind]--;
    }
  }

  /** A stream that was just made has `BUSY_MILLIS` to come up, since thousands may be made at once. */
  async describe(stream: StreamName, isNew = false): Promise<StreamInfo> {
    const call = (to: string, id: StreamId) => this.#describe(to, [id, undefined], BUSY_MILLIS);
    const text = await this.#ask(stream, call, true, isNew ? BUSY_MILLIS : PATIENCE_MILLIS);
    return Object.fromEntries(parseJson(text) as Map<string, unknown>);
  }

  async #forward(api: Api, request: Request): Promise<Outcome> {
    const { meta, controller, holdings, context } = this.#parts;
    const { route, subject } = request;
    const { exchange } = api;
    const stream = { account: exchange.account.name, name: namesIn(subject, route)[0] ?? "" };
    const isKnown = () => route.runs !== "anywhere" && meta.state.assignmentOf(stream) !== undefined;
    if (!isKnown() || !holdings.isStarted) await controller.catchUp();
    // For a stream that does not exist, the handler has the right refusal.
    const isHere = !isKnown() || this.#led(meta.state.assignmentOf(stream)!) !== undefined;
    const outcome = await (isHere ? api.execute(request) : this.#executeAtLeader(stream, request));
    // Interest may travel by another connection than the answer did.
    const isHeard = () => outcome.opened.every((each) => exchange.hasInterest(Span.of(each))) || undefined;
    if (!isHeard()) await context.changes.poll(isHeard, MAX_INTEREST_WAIT_MILLIS);
    return outcome;
  }

  async #executeAtLeader(stream: StreamName, { route, subject, body, sender }: Request): Promise<Outcome> {
    const verdicts: [string, boolean][] = [];
    const forwarded = {
      entry: this.#parts.context.self,
      route: route.subject,
      subject,
      body,
      sender: sender?.describe(),
      verdicts,
    };
    for (;;) {
      const execute = (to: string, id: StreamId) => this.#execute(to, [id, forwarded], MAX_EXECUTION_MILLIS);
      const answer = await this.#ask(stream, execute, route.onlyReads === true);
      if (!Array.isArray(answer)) return answer;
      for (const each of answer) verdicts.push([each, sender!.mayDirect(Span.of(each))]);
    }
  }

  /** Resolves to the subjects that need a verdict, if the handler refused for want of one. */
  async #executeFor(
    account: string,
    { entry, route, subject, body, sender, verdicts }: Forwarded,
  ): Promise<Outcome | string[]> {
    const known = new Map(verdicts);
    const unjudged: string[] = [];
    const origin: Origin | undefined = sender && {
      describe: () => sender,
      mayDirect(target) {
        const verdict = known.get(`${target}`);
        if (verdict === undefined) unjudged.push(`${target}`);
        return verdict ?? false;
      },
    };
    const found = ROUTES.find((each) => each.subject === route);
    const api = this.#parts.apiOf(account);
    if (found === undefined || api === undefined) throw clusterErrors.unavailable();
    const outcome = await api.execute({ route: found, subject, body, sender: origin, entry });
    return outcome.isRefusal && unjudged.length > 0 ? unjudged : outcome;
  }

  #info(stream: Stream, id: StreamId): StreamInfo {
    stream.proposeNow();
    const { ts, ...info } = streamInfo(stream, this.#parts.context.clock);
    return { ...info, cluster: this.#parts.reports.placeOf(id), ts };
  }

  #led(id: StreamId): Stream | undefined {
    const stream = this.#parts.holdings.get(id)?.stream;
    return stream?.createdNanos === id.created && !stream.isClosed ? stream : undefined;
  }

  #atLeader<Question, Answer>(
    name: string,
    answer: (stream: Stream, id: StreamId, question: Question) => Answer | Promise<Answer>,
  ): Service<[StreamId, Question], AtLeader<Answer>> {
    return this.#parts.switchboard.service(name, async ([id, question]: [StreamId, Question]) => {
      const { holdings, context: { changes, self } } = this.#parts;
      const isDecided = () => {
        const { problem, replica } = holdings.get(id) ?? {};
        return this.#led(id) !== undefined || problem !== undefined ||
          (replica?.group.leader ?? self) !== self;
      };
      if (!isDecided()) await changes.until(isDecided, LEADER_WAIT_MILLIS);
      const stream = this.#led(id);
      if (stream !== undefined) return { answer: await answer(stream, id, question) };
      const holding = holdings.get(id);
      const { problem, assignment } = holding ?? {};
      if (problem !== undefined && assignment?.created === id.created && assignment.group === undefined) {
        throw errors.streamOffline(problem);
      }
      return { leader: holding?.replica?.group.leader };
    });
  }

  /** A request that changes something is never sent again once it may have been executed. */
  async #ask<Answer>(
    stream: StreamName,
    call: (to: string, id: StreamId) => Promise<AtLeader<Answer>>,
    isRepeatable: boolean,
    withinMillis = PATIENCE_MILLIS,
  ): Promise<Answer> {
    const { meta, holdings, roll, context } = this.#parts;
    let hint: string | undefined;
    let turn = 0;
    const attempt = async () => {
      const assignment = meta.state.assignmentOf(stream);
      if (assignment === undefined) throw errors.streamNotFound();
      const up = assignment.holders.filter((name) => roll.isUp(name));
      if (up.length === 0) throw clusterErrors.streamOffline();
      const likely = [hint, holdings.get(stream)?.replica?.group.leader];
      if (turn === 0) likely.push(this.#lastLeaders.get(assignment), assignment.firstLeader);
      const to = likely.find((name) => name !== undefined && up.includes(name)) ?? up[turn % up.length];
      turn++;
      hint = undefined;
      try {
        const reply = await call(to, idOf(assignment));
        if ("leader" in reply) return void (hint = reply.leader);
        this.#lastLeaders.set(assignment, to);
        return reply;
      } catch (error) {
        if (!(error instanceof Unanswered)) throw error;
        if (!isRepeatable) throw clusterErrors.unavailable();
        return undefined;
      }
    };
    const reply = await context.changes.poll(attempt, withinMillis);
    if (reply === undefined) throw clusterErrors.unavailable();
    return reply.answer;
  }
}
