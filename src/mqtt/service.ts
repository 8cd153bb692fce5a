import { errorMessage } from "../base/errors.ts";
import type { Span } from "../base/span.ts";
import type { Account } from "../core/account.ts";
import type { Member } from "../core/member.ts";
import type { ByteStream } from "../runtime/network.ts";
import { Broker } from "./broker.ts";
import type { MqttContext } from "./context.ts";
import { Device } from "./device.ts";

/** How long a shutdown waits for wills to be stored and sessions to be put away. */
const SETTLE_MILLIS = 2000;

/** MQTT on one server. It is the only module of this folder that others load. */
export class MqttService {
  readonly #context: MqttContext;
  readonly #brokers = new Map<Account, Broker>();

  constructor(context: MqttContext) {
    this.#context = context;
  }

  /** Starts the stream as a device's connection. */
  accept(type: Device["type"], stream: ByteStream): Member {
    const device = new Device(type, stream, this.#context, this.#brokerOf);
    const { roster, log } = this.#context;
    roster.add(device);
    stream.start(device);
    if (log.debugging) log.debug(`${device.label} - Client connection created`);
    return device;
  }

  /** Lets go of the accounts that are gone. */
  prune(isServed: (account: Account) => boolean): void {
    for (const [account, broker] of this.#brokers) {
      if (!isServed(account) && this.#brokers.delete(account)) broker.close();
    }
  }

  /** Removes the retained messages that their publishers may no longer publish. */
  withdrawRetained(isForbidden: (user: string, subject: Span) => boolean): void {
    for (const { backend: { publisher } } of this.#brokers.values()) {
      publisher.withdraw(isForbidden).catch((error) =>
        this.#context.log.warn(`Cannot review MQTT's retained messages: ${errorMessage(error)}`)
      );
    }
  }

  /** It must precede the stop of JetStream. */
  async close(): Promise<void> {
    const { roster, clock } = this.#context;
    for (const member of roster.open.values()) if (member instanceof Device) member.close("Server Shutdown");
    const { promise: overdue, resolve } = Promise.withResolvers<void>();
    const timer = clock.after(SETTLE_MILLIS, resolve);
    await Promise.race([overdue, Promise.all(this.#brokers.values().map((broker) => broker.settle()))]);
    timer.cancel();
    this.prune(() => false);
  }

  readonly #brokerOf = (account: Account): Broker => {
    const broker = this.#brokers.get(account) ?? new Broker(account, this.#context);
    this.#brokers.set(account, broker);
    return broker;
  };
}
