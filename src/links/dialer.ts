import { errorMessage } from "../base/errors.ts";
import { type LinkUrl, showLinkUrl } from "../base/link_url.ts";
import type { Timer } from "../runtime/clock.ts";
import { Approach } from "../transport/approach.ts";
import type { LinkContext } from "./context.ts";
import type { Link } from "./link.ts";

/** What a dialer is to achieve. */
export interface Errand {
  /** Such as `to route`, for the log. */
  readonly purpose: string;
  /** Undefined while there is nothing to dial. */
  nextUrl(): LinkUrl | undefined;
  /** Takes the approach as far as a link that has begun its handshake. */
  call(url: LinkUrl, approach: Approach): Promise<Link>;
  /** How long to wait after that many failures in a row, or undefined to give up. */
  pauseMillis(failures: number): number | undefined;
}

/** Two servers that lose each other should not dial at the same moment. */
const JITTER_MILLIS = 100;
const IP_ADDRESS = /:|^[\d.]+$/;

/** Gossip gives addresses, and certificates mostly have names, so an address borrows one that was configured. */
export function certifiedName(url: LinkUrl, configured: readonly LinkUrl[]): string {
  const isConfigured = configured.some(({ host }) => host === url.host);
  if (isConfigured || !IP_ADDRESS.test(url.host)) return url.host;
  return configured.find(({ host }) => !IP_ADDRESS.test(host))?.host ?? url.host;
}

/** Dials, one call at a time, for as long as its errand has a URL to give. */
export class Dialer {
  readonly #errand: Errand;
  readonly #context: LinkContext;
  #timer: Timer | undefined;
  #approach: Approach | undefined;
  #failures = 0;
  #hasConnected = false;
  #isStopped = false;

  constructor(errand: Errand, context: LinkContext) {
    this.#errand = errand;
    this.#context = context;
  }

  /** Asks the errand after that long, in place of any earlier plan. A call under way asks when it ends. */
  wake(delayMillis = 0): void {
    if (this.#isStopped || this.#approach !== undefined) return;
    const { clock, random } = this.#context;
    this.#timer?.cancel();
    this.#timer = clock.after(
      delayMillis && delayMillis + random.below(JITTER_MILLIS),
      () => void this.#dial(),
    );
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer?.cancel();
    this.#approach?.close();
  }

  async #dial(): Promise<void> {
    const url = this.#errand.nextUrl();
    if (url === undefined) return void (this.#failures = 0);
    const approach = this.#approach = new Approach(this.#context.clock);
    let link: Link | undefined;
    let isUp = false;
    try {
      link = await this.#errand.call(url, approach);
      if (this.#isStopped) link.close("Client Closed");
      isUp = await link.outcome;
    } catch (error) {
      approach.close();
      if (!this.#isStopped) this.#report(url, error);
    }
    this.#approach = undefined;
    this.#hasConnected ||= isUp;
    // One that is lost as soon as it is up must not be dialled again without a pause.
    this.#failures = isUp && !link!.isClosed ? 0 : this.#failures + 1;
    const pauseMillis = this.#failures === 0 ? 0 : this.#errand.pauseMillis(this.#failures);
    if (pauseMillis !== undefined) this.wake(pauseMillis);
  }

  #report(url: LinkUrl, error: unknown): void {
    const attempt = this.#failures + 1;
    const isDue = attempt === 1 || attempt % this.#context.failuresPerReport(this.#hasConnected) === 0;
    this.#context.log[isDue ? "error" : "debug"](
      `Error trying to connect ${this.#errand.purpose} at ${showLinkUrl(url)} (attempt ${attempt}): ${
        errorMessage(error)
      }`,
    );
  }
}
