import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectTcp, type Socket } from "node:net";
import { after } from "node:test";
import { connect, type ConnectionOptions, type TLSSocket } from "node:tls";
import { TestCertificate } from "./certificates.ts";
import { Folder } from "./folder.ts";
import { connectLine, type Endpoint, RawClient } from "./raw_client.ts";

export interface TlsAttempt extends ConnectionOptions {
  readonly identity?: TestCertificate;
  /** Shakes hands without waiting for INFO. */
  readonly first?: boolean;
  /** Sent before anything else. */
  readonly prefix?: string | Uint8Array;
  readonly connect?: object;
}

export type TlsClient = RawClient & { readonly socket: TLSSocket };

/** An authority and a server's certificate, for all the tests of a file: `const pki = new TestPki()`. */
export class TestPki {
  readonly folder = new Folder();
  readonly authority = TestCertificate.authority();
  readonly server = this.authority.issue("server", { dns: ["localhost"] });
  readonly caFile = this.folder.write("ca.pem", this.authority.cert);

  constructor() {
    after(() => this.folder[Symbol.dispose]());
  }

  block(settings = ""): string {
    return `tls { ${this.server.settingsIn(this.folder)}, ca_file: "${this.caFile}"\n${settings} }\n`;
  }

  /** For a link's end that shows this certificate. */
  blockAs(certificate: TestCertificate, settings = ""): string {
    return `tls { ${
      certificate.settingsIn(this.folder)
    }, ca_file: "${this.caFile}", timeout: 20\n${settings} }\n`;
  }

  /** Shakes hands and reads INFO, but sends no CONNECT. */
  async open({ host, port }: Endpoint, attempt: TlsAttempt = {}): Promise<TlsClient> {
    const { identity, first, prefix, connect: _, ...options } = attempt;
    const plain = connectTcp({ host, port, noDelay: true });
    try {
      await once(plain, "connect");
      if (prefix !== undefined) await new Promise((resolve) => plain.write(prefix, resolve));
      const greeting = first ? undefined : await firstLine(plain);
      const { cert, key } = identity ?? {};
      const socket = connect({ socket: plain, host, ca: this.authority.cert, cert, key, ...options });
      await once(socket, "secureConnect");
      const client = new RawClient(socket) as TlsClient;
      client.info = JSON.parse((greeting ?? await client.next()).replace(/^INFO /, ""));
      return client;
    } catch (error) {
      plain.destroy();
      throw error;
    }
  }

  /** Rejects unless the server admits the client. */
  async connect(server: Endpoint, attempt: TlsAttempt = {}): Promise<TlsClient> {
    const client = await this.open(server, attempt);
    assert.deepEqual(await client.exchange(connectLine(attempt.connect)), []);
    return client;
  }

  async admits(server: Endpoint, attempt: TlsAttempt = {}): Promise<boolean> {
    try {
      using _client = await this.connect(server, attempt);
      return true;
    } catch (error) {
      if (/gave up waiting|ECONNREFUSED/.test(String(error))) throw error;
      return false;
    }
  }
}

async function firstLine(socket: Socket): Promise<string> {
  let line = "";
  while (!line.endsWith("\r\n")) line += (await once(socket, "data"))[0];
  return line;
}
