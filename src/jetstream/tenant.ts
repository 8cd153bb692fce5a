import type { JetStreamQuotas } from "../auth/account_plan.ts";
import type { Account } from "../core/account.ts";
import type { StoreDirectory } from "../store/directory/store_directory.ts";
import { Api } from "./api/api.ts";
import { Catalog } from "./catalog.ts";
import type { Cluster } from "./cluster/cluster.ts";
import type { JetStreamServices } from "./context.ts";
import { Exchange } from "./exchange.ts";
import { Quota } from "./quota.ts";
import { LocalRegistry, type Registry } from "./registry.ts";

export interface TenantParts {
  readonly services: JetStreamServices;
  readonly directory: StoreDirectory | undefined;
  readonly cluster: Cluster | undefined;
}

/** JetStream in one account. */
export class Tenant {
  readonly quota: Quota;
  readonly catalog: Catalog;
  readonly registry: Registry;
  readonly api: Api;

  /** The API opens only when the stored streams have, so that no request finds one missing. */
  static async open(
    account: Account,
    quotas: JetStreamQuotas,
    storedStreams: readonly string[],
    { services, directory, cluster }: TenantParts,
  ): Promise<Tenant> {
    const quota = new Quota(quotas, services.settings.configLimits);
    const context = { ...services, quota, exchange: new Exchange(account, services) };
    const catalog = new Catalog(context, directory);
    for (const name of storedStreams) {
      if (directory?.replicaGroupOf(account.name, name) === undefined) await catalog.restore(name);
      else catalog.setAside(name, "it is a replica, and this server is not in a cluster");
    }
    const registry = cluster?.registryFor({ context, catalog }) ?? new LocalRegistry(catalog, context);
    const api: Api = new Api(
      context,
      catalog,
      registry,
      cluster && ((request) => cluster.router.forward(api, request)),
    );
    return new Tenant(quota, catalog, registry, api);
  }

  private constructor(quota: Quota, catalog: Catalog, registry: Registry, api: Api) {
    this.quota = quota;
    this.catalog = catalog;
    this.registry = registry;
    this.api = api;
  }

  /** Publishers and requests that wait for the disk get their answers first. Resolves to the streams left on disk. */
  async close(): Promise<string[]> {
    const { streams, offline } = this.catalog;
    const stored = [...streams.values()].filter(({ config }) => config.storage === "file").map(({ name }) =>
      name
    );
    await Promise.all([this.api.close(), this.registry.close()]);
    return [...stored, ...offline.keys()];
  }
}
