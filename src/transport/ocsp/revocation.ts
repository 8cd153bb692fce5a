import { Buffer } from "node:buffer";
import { errorMessage } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { nanosToMillis } from "../../base/time.ts";
import type { Log } from "../../log/log.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { Certificate } from "../x509/certificate.ts";
import type { OcspCache } from "./cache.ts";
import { type ChainLink, encodeRequest, type OcspAnswer, readResponse } from "./messages.ts";

export interface RevocationRules {
  readonly timeoutMillis: number;
  readonly clockSkewMillis: number;
  /** How long an answer holds if it names no next update. */
  readonly defaultLifeMillis: number;
  readonly onlyWarns: boolean;
  readonly acceptsUnknown: boolean;
  readonly acceptsUnreachable: boolean;
}

const MAX_RESPONSE_BYTES = 64 * 1024;
/** A longer request is posted (RFC 5019, section 5). */
const MAX_URL_LENGTH = 255;

/** Why a peer is turned away. `link` is the certificate in its chain that failed. */
export class OcspRejection extends Error {
  readonly peer: Certificate;
  readonly link: Certificate;
  readonly reason: string;

  constructor(peer: Certificate, link: Certificate, reason: string) {
    super(`the OCSP check of ${quote(link.subjectText)} failed: ${reason}`);
    this.peer = peer;
    this.link = link;
    this.reason = reason;
  }
}

/** Asks the issuers of a peer's certificates whether they still stand (ADR-38). */
export class RevocationCheck {
  onRejected: ((rejection: OcspRejection) => void) | undefined = undefined;
  readonly #rules: RevocationRules;
  readonly #runtime: Pick<Runtime, "network" | "clock">;
  readonly #log: Log;
  readonly #cache: () => OcspCache | undefined;
  /** Connections that come at once with one certificate share one question. */
  readonly #underWay = new Map<string, Promise<string | undefined>>();

  constructor(
    rules: RevocationRules,
    runtime: Pick<Runtime, "network" | "clock">,
    log: Log,
    cache: () => OcspCache | undefined,
  ) {
    this.#rules = rules;
    this.#runtime = runtime;
    this.#log = log;
    this.#cache = cache;
  }

  /** Why the verified chain must be refused, if it must. A certificate that names no responder passes. */
  async objection(chain: readonly Certificate[]): Promise<OcspRejection | undefined> {
    const links = chain.slice(1).map((issuer, at) => ({ certificate: chain[at], issuer }))
      .filter(({ certificate }) => certificate.responderUrls.length > 0);
    for (const link of links) {
      const fault = await this.#sharedFaultOf(link);
      if (fault === undefined) continue;
      const objection = new OcspRejection(chain[0], link.certificate, fault);
      if (!this.#rules.onlyWarns) {
        this.onRejected?.(objection);
        return objection;
      }
      this.#log.warn(`Admitting a peer because of warn_only, though ${objection.message}`);
    }
    return undefined;
  }

  #sharedFaultOf(link: ChainLink): Promise<string | undefined> {
    const key = link.certificate.fingerprint("base64");
    const fault = this.#underWay.get(key) ??
      this.#faultOf(link, key).catch(errorMessage).finally(() => this.#underWay.delete(key));
    this.#underWay.set(key, fault);
    return fault;
  }

  async #faultOf(link: ChainLink, key: string): Promise<string | undefined> {
    const cache = this.#cache();
    const cached = cache?.get(key);
    const known = this.#cachedAnswer(cached, link);
    const isHit = known !== undefined && this.#isCurrent(known);
    cache?.count(isHit);
    if (isHit) return this.#judge(known);
    // A revocation counts even when the delegate that signed it has expired since.
    const wasRevoked = cache?.isRevoked(key);
    if (cached !== undefined) cache?.retire(key);

    let response;
    try {
      response = await this.#fetch(link);
    } catch (error) {
      const fault = `no responder answered (${errorMessage(error)})`;
      if (!this.#rules.acceptsUnreachable) return fault;
      if (wasRevoked) return `${fault}, and it was revoked when one last did`;
      this.#log.warn(`Admitting ${quote(link.certificate.subjectText)} unchecked: ${fault}`);
      return undefined;
    }
    const answer = readResponse(response, link, this.#nowMillis);
    if (!this.#isCurrent(answer)) return "the response is out of date, or dated in the future";
    cache?.put(key, answer.status, response);
    return this.#judge(answer);
  }

  get #nowMillis(): number {
    return nanosToMillis(this.#runtime.clock.wallNanos());
  }

  #cachedAnswer(response: Uint8Array | undefined, link: ChainLink): OcspAnswer | undefined {
    try {
      return response && readResponse(response, link, this.#nowMillis);
    } catch (error) {
      this.#log.warn(`Ignoring a cached OCSP response: ${errorMessage(error)}`);
      return undefined;
    }
  }

  #isCurrent({ thisUpdateMillis, nextUpdateMillis }: OcspAnswer): boolean {
    const { clockSkewMillis, defaultLifeMillis } = this.#rules;
    const now = this.#nowMillis;
    const untilMillis = nextUpdateMillis ?? thisUpdateMillis + defaultLifeMillis;
    return thisUpdateMillis - clockSkewMillis <= now && now <= untilMillis + clockSkewMillis;
  }

  #judge({ status }: OcspAnswer): string | undefined {
    const passes = status === "good" || (status === "unknown" && this.#rules.acceptsUnknown);
    return passes ? undefined : `its status is ${status}`;
  }

  async #fetch(link: ChainLink): Promise<Uint8Array> {
    const request = encodeRequest(link);
    const path = encodeURIComponent(Buffer.from(request).toString("base64"));
    const limits = { timeoutMillis: this.#rules.timeoutMillis, maxBodyBytes: MAX_RESPONSE_BYTES };
    const headers = { "content-type": "application/ocsp-request" };
    let failure;
    for (const responder of link.certificate.responderUrls) {
      const url = `${responder.replace(/\/$/, "")}/${path}`;
      try {
        const { status, body } = await this.#runtime.network.callHttp(
          url.length <= MAX_URL_LENGTH
            ? { url, ...limits }
            : { url: responder, method: "POST", headers, body: request, ...limits },
        );
        if (status === 200) return body;
        failure = new Error(`HTTP status ${status}`);
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }
}
