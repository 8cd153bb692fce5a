import { shortHash } from "../base/short_hash.ts";
import type { Account } from "../core/account.ts";
import type { MqttContext } from "./context.ts";
import { Publisher } from "./publisher.ts";
import { Courier } from "./store/courier.ts";
import { SESSIONS } from "./store/names.ts";
import { Shares } from "./store/shares.ts";
import { Store } from "./store/store.ts";

/** The way to one account's JetStream, which all of its devices on this server share. */
export class Backend {
  readonly serverId: string;
  /** The domain in the subjects of its sessions. */
  readonly domain: string | undefined;
  readonly sessionsPrefix: string;
  readonly courier: Courier;
  readonly store: Store;
  readonly shares: Shares;
  readonly publisher: Publisher;

  constructor(account: Account, context: MqttContext) {
    const { asked, named } = context.mqtt.domainsOf(account.name);
    this.serverId = shortHash(context.mqtt.serverName);
    this.domain = named;
    this.sessionsPrefix = SESSIONS.prefix + (named === undefined ? "" : `${named}.`);
    this.courier = new Courier(account, this.serverId, context);
    this.store = new Store(this.courier, asked, context);
    this.shares = new Shares(this.store, this.sessionsPrefix, context);
    this.publisher = new Publisher(account, this.courier, this.store, this.serverId, context);
  }

  close(): void {
    this.store.close();
    this.courier.close();
  }
}
