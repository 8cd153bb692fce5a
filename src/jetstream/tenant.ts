import type { JetStreamQuotas } from "../auth/account_plan.ts";
import type { Account } from "../core/account.ts";
import type { StoreDirectory } from "../store/directory/store_directory.ts";
import { Api } from "./api/api.ts";
import { Catalog } from "./catalog.ts";
import type { JetStreamServices } from "./context.ts";
import { Exchange } from "./exchange.ts";
import { Quota } from "./quota.ts";
import { LocalRegistry } from "./registry.ts";

/** JetStream in one account. */
export class Tenant {
  readonly quota: Quota;
  readonly catalog: Catalog;
  readonly api: Api;

  /** The API opens only when the stored streams have, so that no request finds one missing. */
  static async open(
    account: Account,
    quotas: JetStreamQuotas,
    storedStreams: readonly string[],
    services: JetStreamServices,
    directory: StoreDirectory,
  ): Promise<Tenant> {
    const quota = new Quota(quotas, services.settings.configLimits);
    const context = { ...services, quota, exchange: new Exchange(account, services) };
    const catalog = new Catalog(context, directory);
    for (const name of storedStreams) await catalog.restore(name);
    return new Tenant(quota, catalog, new Api(context, catalog, new LocalRegistry(catalog, context)));
  }

  private constructor(quota: Quota, catalog: Catalog, api: Api) {
    this.quota = quota;
    this.catalog = catalog;
    this.api = api;
  }

  /** Publishers and requests that wait for the disk get their answers first. Resolves to the streams left on disk. */
  async close(): Promise<string[]> {
    const { streams, offline } = this.catalog;
    const stored = [...streams.values()].filter(({ config }) => config.storage === "file").map(({ name }) =>
      name
    );
    await Promise.all([this.api.close(), this.catalog.close()]);
    return [...stored, ...offline.keys()];
  }
}
