// A service's latency, when the responder is on another server than the requester. The requester's server marks the
// reply subject. The responder's times the request there, and sends its half through the system account.

import { stringifyJson } from "../base/json.ts";
import { formatTime, millisToNanos } from "../base/time.ts";
import type { Account } from "../core/account.ts";
import { Client } from "../core/client.ts";
import type { RemoteTiming, ResponderHalf } from "../core/sharing/latency.ts";
import type { Party } from "../core/sharing/request_info.ts";
import type { Message } from "../protocol/message.ts";
import { isValidLiteral } from "../subject/syntax.ts";
import type { Bus } from "./bus.ts";
import { PrivateSubscription } from "./private_subscription.ts";
import { RequestOptions } from "./request_options.ts";
import { Waiting } from "./waiting.ts";

const SUBJECT_PREFIX = "$SYS.LATENCY.M2.";
/** `_R_.desk.secret.server.T`, perhaps after a gateway's prefix. */
const MARKED_REPLY = /(?:^|\.)(_R_\.[^.]+\.[^.]+\.([^.]+)\.T)$/;
const LAST_BYTE_OF_MARK = 0x54;
/** How long one half waits for the other. */
const MEETING_MILLIS = 1000;
const RESPONSE_MILLIS = 120_000;

export class RemoteLatency implements RemoteTiming {
  readonly mark: string;
  readonly #bus: Bus;
  /** These two are the requester's side, by reply subject. */
  readonly #halves: Waiting<ResponderHalf>;
  readonly #measurements: Waiting<(half: ResponderHalf | undefined) => void>;
  /** How to stop listening for each response that is to be made here. */
  readonly #requests: Waiting<() => void>;

  constructor(bus: Bus) {
    const { clock } = bus.services;
    this.#bus = bus;
    this.mark = `.${bus.serverId}.T`;
    this.#halves = new Waiting(clock, MEETING_MILLIS, () => {});
    this.#measurements = new Waiting(clock, MEETING_MILLIS, (finish) => finish(undefined));
    this.#requests = new Waiting(clock, RESPONSE_MILLIS, (stop) => stop());
    bus.listen(SUBJECT_PREFIX + bus.serverId, ({ payload }) => this.#hearHalf(payload.toString()));
  }

  awaitHalf(reply: string, finish: (half: ResponderHalf | undefined) => void): void {
    const half = this.#halves.take(reply);
    if (half === undefined) this.#measurements.add(reply, finish);
    else finish(half);
  }

  onArrival(account: Account, message: Message): void {
    const { bytes, end, length } = message.reply;
    if (length === 0 || bytes[end - 1] !== LAST_BYTE_OF_MARK) return;
    const [, reply, requesterServer] = MARKED_REPLY.exec(message.reply.toString()) ?? [];
    if (reply === undefined || !isValidLiteral(reply)) return;
    const startMillis = this.#bus.services.clock.monotonicMillis();
    const listener = new PrivateSubscription(reply, this, () => {
      this.#requests.take(reply)?.();
      this.#sendHalf(account, reply, requesterServer, startMillis);
    }, { reach: "server" });
    account.subscribe(listener);
    this.#requests.add(reply, () => account.unsubscribe(listener));
  }

  stop(): void {
    for (const each of [this.#halves, this.#measurements, this.#requests]) each.stop();
  }

  /** If the response only passes through, the server where it was made speaks. */
  #sendHalf({ name: account }: Account, req_id: string, requesterServer: string, startMillis: number): void {
    const { clock, turn: { origin }, describeServer } = this.#bus.services;
    if (!(origin instanceof Client)) return;
    const { name: server, cluster } = describeServer();
    const responder = { ...origin.describe() as Party, server, cluster };
    const total = millisToNanos(clock.monotonicMillis() - startMillis);
    const service = total - (responder.rtt ?? 0n);
    const start = formatTime(clock.wallNanos() - total);
    const m2 = { status: 200, responder, start, service: service > 0n ? service : 0, system: 0, total };
    this.#bus.send({
      subject: SUBJECT_PREFIX + requesterServer,
      payload: stringifyJson({ account, req_id, m2 }),
    });
  }

  #hearHalf(text: string): void {
    const body = RequestOptions.parse(text);
    const reply = MARKED_REPLY.exec(body.text("req_id"))?.[1];
    if (reply === undefined) return;
    const [m2, responder] = [body.child("m2"), body.child("m2").child("responder")];
    const half = {
      responder: {
        ...responder.members(),
        acc: responder.text("acc"),
        rtt: BigInt(responder.integer("rtt")),
      },
      serviceNanos: BigInt(m2.integer("service")),
    };
    const finish = this.#measurements.take(reply);
    if (finish === undefined) this.#halves.add(reply, half);
    else finish(half);
  }
}
