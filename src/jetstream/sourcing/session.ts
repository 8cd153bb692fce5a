import { encodeText } from "../../base/text.ts";
import type { Subscription } from "../../core/subscription.ts";
import { encodeHeader, findHeader } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { JetStreamContext } from "../context.ts";
import { send } from "./consumer_request.ts";
import type { Copier } from "./copier.ts";
import { Delivery } from "./delivery.ts";

/** A consumer that has nothing to send has a heartbeat every second. */
const MAX_SILENCE_MILLIS = 4000;
/** An origin that heeds flow control stays far below these. */
const MAX_WAITING_BYTES = 256 * 1024 * 1024;
const MAX_WAITING_STEPS = 10_000;

const CONTROL = encodeText("NATS/1.0 100");
/** The answer may reach a request handler, so it goes only where flow control lives, or back through a border. */
const FLOW_CONTROL_SUBJECT = /^(\$JS\.FC|_R_|_GR_)\.\S+$/;

/** One unbroken series of deliveries from an origin's consumer. It ends at the first sign of a loss. */
export class Session {
  /** How many more the consumer had at its last delivery. */
  pending: number;
  /** A monotonic time. */
  heardMillis: number;
  readonly ended: Promise<void>;
  readonly #copier: Copier;
  readonly #context: JetStreamContext;
  readonly #delivery = new Delivery();
  readonly #subscription: Subscription;
  readonly #resolve: () => void;
  /** The origin's sequence up to which all is stored or on its way. */
  #position: number;
  /** Those of the last delivery. */
  #number = 0;
  #sequence = 0;
  #watchdog: Timer;

  constructor(subject: string, position: number, pending: number, copier: Copier, context: JetStreamContext) {
    ({ promise: this.ended, resolve: this.#resolve } = Promise.withResolvers<void>());
    this.pending = pending;
    this.heardMillis = context.clock.monotonicMillis();
    this.#copier = copier;
    this.#context = context;
    this.#position = position;
    this.#watchdog = context.clock.after(MAX_SILENCE_MILLIS, () => this.#checkSilence());
    this.#subscription = context.exchange.capture(subject, (message) => this.#hear(message));
  }

  end(): void {
    this.#watchdog.cancel();
    this.#context.exchange.cancel([this.#subscription]);
    this.#resolve();
  }

  #hear(message: Message): void {
    const delivery = this.#delivery;
    const copier = this.#copier;
    if (copier.waitingBytes > MAX_WAITING_BYTES || copier.waitingSteps > MAX_WAITING_STEPS) return this.end();
    if (!delivery.read(message.reply)) {
      return void (message.header.startsWith(CONTROL) && this.#control(message));
    }
    // The count starts again when someone resets the consumer.
    if (delivery.number !== this.#number + 1 && delivery.number !== 1) return this.end();
    this.heardMillis = this.#context.turn.nowMillis;
    this.#number = delivery.number;
    this.#sequence = delivery.sequence;
    this.pending = delivery.pending;
    if (delivery.sequence <= this.#position) return;
    this.#position = delivery.sequence;
    copier.add(message, delivery);
  }

  /** A flow-control request or a heartbeat. For a durable consumer, the answer acknowledges all that came before. */
  #control({ reply, header }: Message): void {
    // A heartbeat from this server comes outside any turn.
    this.heardMillis = this.#context.clock.monotonicMillis();
    if (reply.length === 0) {
      const sent = Number(findHeader(header, "Nats-Last-Consumer") ?? 0);
      if (sent > 0 && sent !== this.#number) return this.end();
    }
    const subject = reply.length > 0 ? `${reply}` : findHeader(header, "Nats-Consumer-Stalled") ?? "";
    if (!FLOW_CONTROL_SUBJECT.test(subject)) return;
    const fields = [["Nats-Last-Consumer", this.#number], ["Nats-Last-Stream", this.#sequence]] as const;
    this.#copier.afterwards(() => send({ subject, header: encodeHeader(undefined, fields) }, this.#context));
  }

  #checkSilence(): void {
    const { clock } = this.#context;
    const leftMillis = this.heardMillis + MAX_SILENCE_MILLIS - clock.monotonicMillis();
    if (leftMillis > 1) this.#watchdog = clock.after(leftMillis, () => this.#checkSilence());
    else this.end();
  }
}
