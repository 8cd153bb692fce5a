import { encodeText } from "../../base/text.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Route } from "./route.ts";
import type { RouteSettings } from "./settings.ts";

/** A connection's place among those to one server: its index in the pool, or the account that it is pinned to. */
export type Slot = number | string;

const MAX_POOL_SIZE = 1024;
const FNV_OFFSET = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/** FNV-1a, as in the reference. */
export function hashOfAccount(name: string): number {
  return encodeText(name).reduce((hash, byte) => Math.imul(hash ^ byte, FNV_PRIME), FNV_OFFSET) >>> 0;
}

/** Another member of the cluster, and the connections to it. */
export class Neighbour {
  /** From the first handshake, which settles the pool. */
  readonly info: LinkInfo;
  /** A reload or lame duck mode changes where it takes connections. */
  latestInfo: LinkInfo;
  readonly routes: Map<Slot, Route> = new Map();
  /** Whether the rest of the server has been told of it. */
  isKnown = false;
  readonly #owner: { readonly settings: RouteSettings };

  constructor(info: LinkInfo, owner: { readonly settings: RouteSettings }) {
    this.info = this.latestInfo = info;
    this.#owner = owner;
  }

  get id(): string {
    return this.info.server_id;
  }

  get isPooled(): boolean {
    return this.info.route_pool_size > 0 && this.#owner.settings.poolSize > 0;
  }

  /** Where the two differ, the pool is as large as the larger. */
  get poolSize(): number {
    if (!this.isPooled) return 1;
    return Math.min(MAX_POOL_SIZE, Math.max(this.info.route_pool_size, this.#owner.settings.poolSize));
  }

  /**
   * Where this server's interest in the account goes. Messages come back the way that interest went, so both ends
   * must choose alike, or a request could overtake the interest in its inbox. The reference goes by its own size.
   */
  slotFor(account: string, hash: number): Slot {
    if (!this.isPooled) return 0;
    if (this.routes.has(account) || this.#owner.settings.pinnedAccounts.includes(account)) return account;
    return hash %
      (this.info.natter_version === "" ? Math.min(this.info.route_pool_size, MAX_POOL_SIZE) : this.poolSize);
  }

  /** The pool comes first. */
  vacancies(): Slot[] {
    const pool = Array.from({ length: this.poolSize }, (_, index) => index);
    const pinned = this.isPooled ? this.#owner.settings.pinnedAccounts : [];
    return [...pool, ...pinned].filter((slot) => !this.routes.has(slot));
  }

  /** For what concerns the server and no account. */
  anyRoute(): Route | undefined {
    return this.routes.values().find(({ isUp }) => isUp);
  }
}
