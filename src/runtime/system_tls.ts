import { createPrivateKey, type X509Certificate } from "node:crypto";
import process from "node:process";
import type { SecureContext, SecureContextOptions, TLSSocket } from "node:tls";
import { errorCode, errorMessage } from "../base/errors.ts";
import type { ByteStream } from "./network.ts";
import { HandshakeAbandoned, type TlsContext, type TlsHandshake, type TlsProfile } from "./tls.ts";
import { MODERN_CIPHERS, openSslName } from "./tls_ciphers.ts";
import { TlsStream } from "./tls_stream.ts";
import { parseCertificates, type PeerRole, unverifiedChain, verifiedChain } from "./tls_trust.ts";

export type EngineName = "Deno" | "Bun" | "Node";

const DENO_CURVES = ["X25519MLKEM768", "X25519", "P-256", "P-384"];
const MAX_TIMER_MILLIS = 2 ** 31 - 1;
const IP_ADDRESS = /^[\d.]+$|:/;

/** TLS through node:tls, which is loaded only when a context is first made. */
export class SystemTlsContext implements TlsContext {
  readonly #profile: TlsProfile;
  readonly #secureContext: SecureContext;
  readonly #tls = process.getBuiltinModule("node:tls");
  readonly #duplexClass = process.getBuiltinModule("node:stream").Duplex;
  readonly #engine: EngineName;
  readonly #options: SecureContextOptions;
  readonly #authorities: readonly X509Certificate[];

  /** Throws if the profile is faulty, or asks for what the engine would ignore. */
  constructor(profile: TlsProfile, engine: EngineName) {
    const { identity, authorities, verifiesPeer, minVersion, ciphers, curves } = profile;
    this.#profile = profile;
    this.#engine = engine;
    this.#checkCiphers(identity && checkIdentity(identity.certificates, identity.key));
    this.#checkCurves();
    this.#authorities = authorities !== undefined
      ? readCertificates(authorities, "the authorities")
      : parseCertificates(verifiesPeer ? this.#tls.rootCertificates.join("\n") : "");
    this.#options = {
      cert: identity?.certificates,
      key: identity?.key,
      ca: authorities,
      // As in the reference, an intermediate can be what is trusted.
      allowPartialTrustChain: true,
      minVersion: `TLSv${minVersion}`,
      ciphers: (ciphers ?? MODERN_CIPHERS).map(openSslName).join(":"),
      honorCipherOrder: true,
      ecdhCurve: curves?.join(":"),
    };
    this.#secureContext = this.#tls.createSecureContext(this.#options);
  }

  accept(inner: ByteStream, received: Uint8Array): TlsHandshake {
    const stream = new TlsStream(inner, this.#duplexClass);
    const secureContext = this.#secureContext;
    // The verdict is taken afterwards, where it can be worded, and in one way for every engine.
    const terms = { requestCert: this.#profile.verifiesPeer, rejectUnauthorized: false };
    const fail = (error: Error) => stream.fail(plainError(error));
    if (this.#engine !== "Bun") {
      // Deno and Node check a client's certificate only for a socket that a server has made.
      // Deno's timer keeps an abandoned handshake in memory until it fires, by default for two minutes.
      const handshakeTimeout = Math.min(this.#profile.timeoutMillis + 1000, MAX_TIMER_MILLIS);
      const options = { ...this.#options, ...terms, handshakeTimeout };
      this.#tls.createServer(options, (socket) => this.#establish(stream, socket, "client"))
        .on("tlsClientError", fail)
        .emit("connection", stream.wire);
    } else {
      const socket = new this.#tls.TLSSocket(stream.wire, { secureContext, ...terms, isServer: true });
      socket.on("error", fail).once("secure", () => this.#establish(stream, socket, "client"));
    }
    if (received.length > 0) stream.receive(received);
    return stream.handshake;
  }

  connect(inner: ByteStream, host: string): TlsHandshake {
    const stream = new TlsStream(inner, this.#duplexClass);
    const socket = this.#tls.connect({
      ...this.#options,
      secureContext: this.#secureContext,
      socket: stream.wire,
      host,
      servername: IP_ADDRESS.test(host) ? undefined : host,
      rejectUnauthorized: this.#profile.verifiesPeer,
    });
    socket.on("error", (error) => stream.fail(plainError(error)));
    socket.once("secureConnect", () => this.#establish(stream, socket, "server"));
    return stream.handshake;
  }

  #establish(stream: TlsStream, socket: TLSSocket, peer: PeerRole): void {
    stream.establish(socket, () => ({
      version: socket.getProtocol()!.replace("TLSv", ""),
      cipher: socket.getCipher().standardName,
      peerChain: this.#profile.verifiesPeer
        ? verifiedChain(socket, peer, this.#authorities)
        : unverifiedChain(socket, peer),
    }));
  }

  #checkCurves(): void {
    const { curves = DENO_CURVES } = this.#profile;
    const forced = this.#engine === "Deno" && DENO_CURVES.find((name) => !curves.includes(name));
    if (forced) throw new Error(`Deno cannot leave out a curve, such as ${forced}; Bun and the binary can`);
  }

  #checkCiphers(keyType: string | undefined): void {
    const { ciphers, minVersion } = this.#profile;
    if (ciphers === undefined || minVersion === "1.3") return;
    if (this.#engine === "Deno") {
      const usable = keyType === undefined ? "_" : keyType === "rsa" ? "_RSA_" : "_ECDSA_";
      const forced = MODERN_CIPHERS.find((name) => name.includes(usable) && !ciphers.includes(name));
      if (forced === undefined) return;
      throw new Error(`Deno cannot leave out a cipher suite, such as ${forced}; Bun and the binary can`);
    }
    for (const name of ciphers) {
      try {
        this.#tls.createSecureContext({ ciphers: openSslName(name) });
      } catch {
        throw new Error(`${this.#engine} lacks the cipher suite ${name}`);
      }
    }
  }
}

/** Returns the type of the key. Deno would let a mismatch pass, and then fail every handshake. */
function checkIdentity(certificates: string, keyText: string): string | undefined {
  const [own] = readCertificates(certificates, "the certificate");
  let key;
  try {
    key = createPrivateKey(keyText);
  } catch {
    throw new Error("the key is not an unencrypted private key in PEM");
  }
  if (!own.checkPrivateKey(key)) throw new Error("the key does not belong to the certificate");
  return key.asymmetricKeyType;
}

function readCertificates(pem: string, what: string): X509Certificate[] {
  try {
    const certificates = parseCertificates(pem);
    if (certificates.length > 0) return certificates;
  } catch (cause) {
    throw new Error(`${what} cannot be parsed: ${errorMessage(cause)}`, { cause });
  }
  throw new Error(`there is no certificate in PEM for ${what}`);
}

function plainError(error: Error): Error {
  if (errorCode(error) === "ECONNRESET") return new HandshakeAbandoned();
  return new Error(error.message.replace(/^error:\w+:[^:]*:OPENSSL_internal:/, ""), { cause: error });
}
