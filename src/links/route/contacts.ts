import { isDeepStrictEqual } from "node:util";
import type { LinkUrl } from "../../base/link_url.ts";
import { REDIAL_MILLIS } from "../peering.ts";
import { Contact } from "./contact.ts";
import type { Mesh } from "./mesh.ts";

const MAX_DISCOVERED = 4096;

/** The URLs that this server dials: those of its configuration, and those that it has heard of. */
export class Contacts {
  readonly #mesh: Mesh;
  readonly #all = new Set<Contact>();

  constructor(mesh: Mesh) {
    this.#mesh = mesh;
  }

  /** Dials the new ones. Returns those that are no longer configured. */
  configure(urls: readonly LinkUrl[]): Contact[] {
    const configured = [...this.#all].filter(({ isConfigured }) => isConfigured);
    const gone = configured.filter((contact) => !urls.some((url) => isDeepStrictEqual(url, contact.url)));
    for (const contact of gone) this.delete(contact);
    for (const url of urls) {
      if (!configured.some((contact) => isDeepStrictEqual(url, contact.url))) this.#add(url, true);
    }
    // The slots that each should fill may have changed too.
    for (const { dialer } of this.#all) dialer.wake();
    return gone;
  }

  discover(peerId: string, url: LinkUrl): void {
    const contact =
      this.#all.values().find((each) => each.url.host === url.host && each.url.port === url.port) ??
        (this.#all.size < MAX_DISCOVERED ? this.#add(url, false) : undefined);
    if (contact === undefined) return;
    contact.peerId = peerId;
    contact.dialer.wake();
  }

  /** Whether a configured URL leads to that server. */
  isConfigured(peerId: string): boolean {
    return this.#all.values().some((contact) => contact.isConfigured && contact.peerId === peerId);
  }

  redial(peerId: string): void {
    for (const contact of this.#all) if (contact.peerId === peerId) contact.dialer.wake(REDIAL_MILLIS);
  }

  delete(contact: Contact): void {
    contact.dialer.stop();
    this.#all.delete(contact);
  }

  clear(): void {
    for (const contact of this.#all) this.delete(contact);
  }

  #add(url: LinkUrl, isConfigured: boolean): Contact {
    const contact = new Contact(url, isConfigured, this.#mesh);
    this.#all.add(contact);
    return contact;
  }
}
