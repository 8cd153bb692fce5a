import { jetstream } from "@nats-io/jetstream";
import { connectTo, until } from "../../support/mod.ts";
import { Session } from "../jetstream/session.ts";

const ATTEMPT_MILLIS = 2000;

export const SYSTEM_USER = "accounts { $SYS { users: [{ user: sys, password: sys }] } }";

/** A cluster drops or refuses requests while it elects, so this session asks until it has an answer. */
export class ClusterSession extends Session {
  static async at(server, options) {
    return new ClusterSession(await connectTo(server, options), "file");
  }

  override request(subject, body = "") {
    let last;
    return until(async () => {
      const payload = typeof body === "string" ? body : JSON.stringify(body);
      last = await this.nc.request(subject, payload, { timeout: ATTEMPT_MILLIS }).catch((error) => error);
      return !(last instanceof Error) && !/"err_code":\s*10008/.test(last.string()) && last;
    }, () => `an answer to ${subject}, instead of ${last instanceof Error ? last : last.string()}`);
  }

  /** Until its servers have all heard of each other, a cluster can also refuse what it will soon accept. */
  override async api(call, body) {
    let reply;
    await until(async () => {
      reply = await this.ask(call, body);
      return reply.error === undefined;
    }, () => `${call} to succeed, instead of ${JSON.stringify(reply.error)}`);
    return reply;
  }

  /** The answer to the attempt that deleted the stream can be lost, so only its absence counts. */
  async deleteStream() {
    await this.untilRefused(10059, "STREAM.DELETE.%");
  }

  async untilRefused(errorCode, call, body) {
    let reply;
    await until(async () => {
      reply = await this.ask(call, body);
      return reply.error?.err_code === errorCode;
    }, () => `error ${errorCode} from ${call}, instead of ${JSON.stringify(reply)}`);
    return reply.error;
  }

  /** The `cluster` of an info, once it has a leader, that many current replicas in all, and whatever else. */
  async settled(call, size, accepts = (_cluster) => true) {
    let cluster;
    await until(async () => {
      ({ cluster } = await this.ask(call));
      const replicas = cluster?.replicas ?? [];
      return cluster?.leader && replicas.length === size - 1 && replicas.every(({ current }) => current) &&
        accepts(cluster);
    }, () => `${size} current replicas in ${JSON.stringify(cluster)}`);
    return cluster;
  }

  /** Stores one message for each letter, once however often it has to be sent. */
  override async fill(letters) {
    const js = jetstream(this.nc, { timeout: ATTEMPT_MILLIS });
    for (const letter of letters) {
      await until(() => js.publish(this.on(letter), letter, { msgID: letter }).catch(() => undefined));
    }
  }
}

export function serversOf({ leader, replicas = [] }) {
  return [leader, ...replicas.map(({ name }) => name)].sort();
}
