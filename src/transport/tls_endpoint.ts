import type { Clock } from "../runtime/clock.ts";
import type { ByteStream, Network, TlsSession } from "../runtime/network.ts";
import { HandshakeAbandoned, type TlsContext, type TlsHandshake } from "../runtime/tls.ts";
import { serverNameIn } from "./client_hello.ts";
import type { RevocationCheck } from "./ocsp/revocation.ts";
import { Certificate } from "./x509/certificate.ts";

export interface TlsIdentity {
  readonly context: TlsContext;
  /** Undefined for a client that has none. */
  readonly certificate: Certificate | undefined;
}

export interface PeerRules {
  /** Hashes of the only keys to accept. Any key will do if it is empty. */
  readonly pins: ReadonlySet<string>;
  readonly revocation: RevocationCheck | undefined;
  readonly timeoutMillis: number;
}

export interface Securing {
  /** Start it once `session` has resolved. Closing it gives up. */
  readonly stream: ByteStream;
  /** The stream is closed when this rejects. */
  readonly session: Promise<Omit<TlsSession, "cameFirst">>;
}

/** One `tls` block at work: it chooses the certificate, bounds the handshake and judges the peer. */
export class TlsEndpoint {
  readonly identities: readonly TlsIdentity[];
  readonly rules: PeerRules;
  readonly #clock: Clock;
  /** By host name or wildcard. An earlier certificate wins. */
  readonly #byName = new Map<string, TlsContext>();

  constructor(identities: readonly TlsIdentity[], rules: PeerRules, clock: Clock) {
    this.identities = identities;
    this.rules = rules;
    this.#clock = clock;
    for (const { context, certificate } of identities.toReversed()) {
      for (const name of certificate?.alternativeNames("dns") ?? []) {
        this.#byName.set(name.toLowerCase(), context);
      }
    }
  }

  /** `hello` begins with the client's whole first record. The deadline is a monotonic time. */
  accept(stream: ByteStream, hello: Uint8Array, deadlineMillis: number): Securing {
    const name = (this.identities.length > 1 ? serverNameIn(hello) : undefined) ?? "";
    const context = this.#byName.get(name) ?? this.#byName.get(name.replace(/^[^.]+/, "*")) ??
      this.identities[0].context;
    return this.#secure(context.accept(stream, hello), deadlineMillis - this.#clock.monotonicMillis());
  }

  connect(stream: ByteStream, host: string): Securing {
    return this.#secure(this.identities[0].context.connect(stream, host), this.rules.timeoutMillis);
  }

  /** Whether the pins let a peer in, or let it stay after a reload. */
  isPinned({ peerChain: [own] }: Pick<TlsSession, "peerChain">): boolean {
    const { pins } = this.rules;
    return pins.size === 0 || (own !== undefined && pins.has(new Certificate(own).keyHash));
  }

  #secure({ stream, done }: TlsHandshake, patienceMillis: number): Securing {
    let isLate = false;
    const timer = this.#clock.after(Math.max(0, patienceMillis), () => {
      isLate = true;
      stream.close();
    });
    const session = done.finally(() => timer.cancel()).then(async (session) => {
      if (!this.isPinned(session)) throw new Error("the peer's certificate is not pinned");
      const objection = await this.rules.revocation?.objection(
        session.peerChain.map((der) => new Certificate(der)),
      );
      if (objection !== undefined) throw objection;
      return session;
    }).catch((error) => {
      stream.close();
      throw isLate && error instanceof HandshakeAbandoned ? new HandshakeTimeout() : error;
    });
    return { stream, session };
  }
}

/** For dialling a peer whose certificate is from a public authority, with none of one's own. */
export function publicTls(network: Network, clock: Clock, timeoutMillis: number): TlsEndpoint {
  const context = network.createTlsContext({ verifiesPeer: true, minVersion: "1.2", timeoutMillis });
  const rules = { pins: new Set<string>(), revocation: undefined, timeoutMillis };
  return new TlsEndpoint([{ context, certificate: undefined }], rules, clock);
}

export class HandshakeTimeout extends Error {
  override readonly name = "HandshakeTimeout";

  constructor() {
    super("it took longer than the timeout");
  }
}
