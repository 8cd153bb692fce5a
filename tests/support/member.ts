import { reservePort } from "./ports.ts";
import { type ServerSetup, TestServer } from "./server.ts";

/** A server whose ports are known before it starts and stay across restarts, so that others can name them. */
export class Member extends TestServer {
  readonly name: string;
  clientPort = 0;
  routePort = 0;
  leafPort = 0;
  gatewayPort = 0;
  webSocketPort = 0;

  static async reserve(name: string): Promise<Member> {
    const member = new Member(name);
    for (const key of ["clientPort", "routePort", "leafPort", "gatewayPort", "webSocketPort"] as const) {
      member[key] = await reservePort();
    }
    return member;
  }

  constructor(name: string) {
    super({ name });
    this.name = name;
  }

  /** `login` is `user:password`. */
  routeUrl(login?: string): string {
    return loopbackUrl(this.routePort, login);
  }

  leafUrl(login?: string): string {
    return loopbackUrl(this.leafPort, login);
  }

  gatewayUrl(login?: string): string {
    return loopbackUrl(this.gatewayPort, login);
  }

  /** Starts it, at first or after it has ended, on the same folder and ports. It waits for no link. */
  async start(changes: ServerSetup = {}): Promise<this> {
    await this.launch(this.clientPort, changes);
    return this;
  }
}

export function loopbackUrl(port: number, login?: string, scheme = "nats"): string {
  return `${scheme}://${login === undefined ? "" : `${login}@`}127.0.0.1:${port}`;
}
