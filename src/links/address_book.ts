import { isDeepStrictEqual } from "node:util";

/** Where a server takes each kind of connection, as `host:port`. */
export type Addresses = Readonly<Record<AddressKind, readonly string[]>>;
export type AddressKind = typeof KINDS[number];

const KINDS = ["client", "webSocket", "leaf", "gateway"] as const;
export const NO_ADDRESSES: Addresses = { client: [], webSocket: [], leaf: [], gateway: [] };

/** The addresses of a cluster's members, which are passed on so that whoever loses one can find another. */
export class AddressBook {
  #own = NO_ADDRESSES;
  #all = NO_ADDRESSES;
  readonly #byPeer = new Map<string, Addresses>();
  readonly #watchers: { readonly kinds: readonly AddressKind[]; readonly callback: () => void }[] = [];

  get own(): Addresses {
    return this.#own;
  }

  /** This server's come first. */
  get all(): Addresses {
    return this.#all;
  }

  setOwn(addresses: Partial<Addresses>): void {
    this.#own = { ...this.#own, ...addresses };
    this.#compile();
  }

  setPeer(id: string, addresses: Addresses | undefined): void {
    if (addresses === undefined) this.#byPeer.delete(id);
    else this.#byPeer.set(id, addresses);
    this.#compile();
  }

  watch(kinds: readonly AddressKind[], callback: () => void): void {
    this.#watchers.push({ kinds, callback });
  }

  #compile(): void {
    const before = this.#all;
    const members = [this.#own, ...this.#byPeer.values()];
    const lists = KINDS.map((kind) => [kind, [...new Set(members.flatMap((member) => member[kind]))]]);
    this.#all = Object.fromEntries(lists);
    for (const { kinds, callback } of this.#watchers) {
      if (kinds.some((kind) => !isDeepStrictEqual(before[kind], this.#all[kind]))) callback();
    }
  }
}
