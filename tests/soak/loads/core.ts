import assert from "node:assert/strict";
import { bodyOf, numberIn } from "../counting.ts";
import { persist, type Scene, TIMEOUT_MILLIS } from "../scene.ts";

const BEAT_MILLIS = 200;
const BURST = 10;

/**
 * Core NATS may lose a message with a connection, and never repeats or reorders one. A queue group gets it at
 * most once, a request gets its own answer, and in the end every path carries messages again.
 */
export async function coreTraffic(scene: Scene): Promise<string> {
  const { connections } = scene;
  const sent = connections.map(() => 0);
  const heard = connections.map(() => connections.map(() => 0));
  const queued = connections.map(() => new Set<number>());
  let [deliveries, answers] = [0, 0];
  const failed = Promise.withResolvers<never>();
  const listen = (at: number, subject: string, queue: string | undefined, check) =>
    connections[at].subscribe(subject, {
      queue,
      callback(_, message) {
        try {
          check(Number(message.subject.split(".")[1]), numberIn(message.string()));
          deliveries++;
        } catch (error) {
          failed.reject(error);
        }
      },
    });
  for (const [at, connection] of connections.entries()) {
    listen(at, "news.>", undefined, (from: number, number: number) => {
      assert(
        number > heard[at][from],
        `subscriber ${at} got ${number} after ${heard[at][from]} from ${from}`,
      );
      heard[at][from] = number;
    });
    listen(at, "news.*.*", "desk", (from: number, number: number) => {
      assert(!queued[from].has(number), `the queue group got ${number} twice from ${from}`);
      queued[from].add(number);
    });
    connection.subscribe(`echo.${at}`, {
      queue: "echo",
      callback: (_, message) => message.respond(message.data),
    });
  }

  // A subject of its own for each message, as real workloads have.
  const publish = (at: number) => connections[at].publish(`news.${at}.${++sent[at]}`, bodyOf(sent[at]));
  const talk = async (at: number) => {
    await scene.repeat(BEAT_MILLIS, async (number) => {
      for (let count = 0; count < BURST; count++) publish(at);
      const subject = `echo.${number % connections.length}`;
      const ask = () => connections[at].request(subject, `${at}.${number}`, { timeout: TIMEOUT_MILLIS });
      assert.equal(
        (await persist(subject, ask)).string(),
        `${at}.${number}`,
        "a request got another's answer",
      );
      answers++;
    });
    const last = sent[at] + 1;
    await persist(`everyone hearing from ${at}`, () => {
      publish(at);
      return heard.every((from) => from[at] >= last) && queued[at].has(sent[at] - 1);
    });
  };
  await Promise.race([failed.promise, Promise.all(connections.map((_, at) => talk(at)))]);
  return `Core: ${deliveries} deliveries, none repeated or out of order, and ${answers} answered requests`;
}
