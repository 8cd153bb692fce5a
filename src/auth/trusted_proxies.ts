import { type Applicant, type Gatekeeper, type Grant, Refusal, type Verdict } from "../core/gatekeeper.ts";
import { signedNonce } from "./nkeys.ts";

export interface ProxyRules {
  readonly trustedKeys: readonly string[];
  /** Whether everyone needs a proxy, and not only those whose grant says so. */
  readonly isRequired: boolean;
}

const NOT_TRUSTED = new Refusal("proxy is not trusted", undefined, "Proxy Not Trusted");
const REQUIRED = new Refusal("proxy connection required", undefined, "Proxy Required");

/** The grant that each proxied one was made from. Gatekeepers know their own grants by identity. */
const originals = new WeakMap<Grant, Grant>();

/** Adds the rules on trusted proxies (ADR-55) to any gatekeeper. A proxy signs the nonce of each connection. */
export class ProxyGuard implements Gatekeeper {
  readonly #inner: Gatekeeper;
  readonly #rules: ProxyRules;

  constructor(inner: Gatekeeper, rules: ProxyRules) {
    this.#inner = inner;
    this.#rules = rules;
  }

  get isGuarding(): boolean {
    return this.#inner.isGuarding || this.#rules.isRequired;
  }

  get needsCredentials(): boolean {
    return this.#inner.needsCredentials;
  }

  get needsNonce(): boolean {
    return this.#inner.needsNonce || this.#rules.trustedKeys.length > 0;
  }

  get timeoutMillis(): number {
    return this.#inner.timeoutMillis;
  }

  admit(applicant: Applicant): Verdict | Promise<Verdict> {
    const { trustedKeys } = this.#rules;
    const { proxy_sig } = applicant.request;
    const isClaimed = proxy_sig !== "" && trustedKeys.length > 0;
    const key = isClaimed
      ? trustedKeys.find((key) => signedNonce(key, applicant.nonce, proxy_sig))
      : undefined;
    if (isClaimed && key === undefined) return NOT_TRUSTED;
    return this.#judge(key, () => this.#inner.admit(applicant));
  }

  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict> {
    const key = grant.proxyKey;
    if (key !== undefined && !this.#rules.trustedKeys.includes(key)) return NOT_TRUSTED;
    return this.#judge(key, () => this.#inner.review(applicant, originals.get(grant) ?? grant));
  }

  #judge(proxyKey: string | undefined, ask: () => Verdict | Promise<Verdict>): Verdict | Promise<Verdict> {
    if (proxyKey === undefined && this.#rules.isRequired) return REQUIRED;
    const finish = (verdict: Verdict) => {
      if (verdict instanceof Refusal) return verdict;
      if (proxyKey === undefined) return verdict.needsProxy ? REQUIRED : verdict;
      const grant = { ...verdict, proxyKey };
      originals.set(grant, verdict);
      return grant;
    };
    const verdict = ask();
    return verdict instanceof Promise ? verdict.then(finish) : finish(verdict);
  }
}
