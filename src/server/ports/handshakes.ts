import { joinHostPort } from "../../base/addresses.ts";
import { errorMessage } from "../../base/errors.ts";
import type { Log } from "../../log/log.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { HandshakeAbandoned } from "../../runtime/tls.ts";
import type { Approach } from "../../transport/approach.ts";
import { Approaches } from "../../transport/approaches.ts";

const MAX_HANDSHAKES = 16_384;

/** A port's connections that are not yet clients, and so are in no roster. */
export class Handshakes {
  readonly #name: string;
  readonly #log: Log;
  readonly #underWay: Approaches;

  /** `name` is the handshake's in the log. */
  constructor(name: string, clock: Clock, log: Log) {
    this.#name = name;
    this.#underWay = new Approaches(clock, MAX_HANDSHAKES, "others are under way");
    this.#log = log;
  }

  /** `steps` must hand the stream on. If they reject, the cause is logged and the stream is closed. */
  async run(accepted: ByteStream, steps: (approach: Approach) => Promise<void>): Promise<void> {
    try {
      await this.#underWay.run(accepted, steps);
    } catch (error) {
      const { host, port } = accepted.remote;
      // Health checks, and browsers that connect ahead of need, leave without a word.
      const level = error instanceof HandshakeAbandoned ? "debug" : "error";
      this.#log[level](`${joinHostPort(host, port)} - ${this.#name} handshake error: ${errorMessage(error)}`);
    }
  }

  abandon(): void {
    this.#underWay.abandon();
  }
}
