import { stringifyJson } from "../base/json.ts";
import { Alarm } from "../runtime/alarm.ts";
import type { Bus } from "./bus.ts";

const FIRST_MILLIS = 250;
const STEADY_MILLIS = 10_000;
/** A server that joins a large cluster meets all the others at once, and tells them all with one message. */
const GATHER_MILLIS = 50;

/** The STATSZ event, by which servers know of each other. It comes quickly at first, and after a change. */
export class Heartbeat {
  readonly #bus: Bus;
  readonly #statistics: () => object;
  readonly #onBeat: () => void;
  readonly #alarm: Alarm;
  #intervalMillis = FIRST_MILLIS;

  constructor(bus: Bus, statistics: () => object, onBeat: () => void) {
    this.#bus = bus;
    this.#statistics = statistics;
    this.#onBeat = onBeat;
    this.#alarm = new Alarm(bus.services.clock, () => this.#beat());
    this.#alarm.ringWithin(FIRST_MILLIS);
  }

  hurry(): void {
    this.#intervalMillis = FIRST_MILLIS;
    this.#alarm.ringWithin(GATHER_MILLIS);
  }

  answer(reply: string): void {
    const payload = stringifyJson({ server: this.#bus.stamp(), statsz: this.#statistics() });
    this.#bus.send({ subject: reply, payload });
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #beat(): void {
    const bus = this.#bus;
    this.#intervalMillis = Math.min(2 * this.#intervalMillis, STEADY_MILLIS);
    this.#alarm.ringWithin(this.#intervalMillis);
    this.#onBeat();
    bus.announce(
      `$SYS.SERVER.${bus.serverId}.STATSZ`,
      () => ({ server: bus.stampForServers(), statsz: this.#statistics() }),
    );
  }
}
