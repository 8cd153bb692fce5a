// The two ways in which one connection learns by itself that its frames have been dealt with.

import { randomUUID } from "node:crypto";
import type { Connection } from "./connection.ts";
import type { FlowPlan } from "./flow.ts";
import type { Message } from "./frame_parser.ts";
import { Frames, NUMBER } from "./frames.ts";

/** Enough to keep a server busy, and too little for it to call a subscriber slow. */
const BYTES_IN_FLIGHT = 2 * 1024 * 1024;

export function windowFor(frames: Frames): number {
  return Math.ceil(BYTES_IN_FLIGHT / frames.frameBytes);
}

/** As long as an official client's. */
export function newInbox(): string {
  return `_INBOX.${randomUUID().replaceAll("-", "").slice(0, 22)}`;
}

/** For frames that get no answer: a PING follows each batch, and its PONG completes the batch. */
export function confirmedByPing(connection: Connection, frames: Frames, count: number, offset = 0): FlowPlan {
  let confirmed = 0;
  return {
    count,
    window: windowFor(frames),
    connections: [connection],
    send(first, room) {
      const batch = frames.send(connection, offset + first, room);
      if (batch > 0) connection.ping(() => confirmed += batch);
      return batch;
    },
    completed: () => confirmed,
  };
}

export interface Requests {
  readonly count: number;
  readonly window: number;
  readonly keys?: number;
  /** The frame, given its reply subject. */
  template(reply: string): string;
  isGood(reply: Message): boolean;
}

/** Each request has a reply subject of its own, and its reply completes it. */
export async function confirmedByReply(connection: Connection, requests: Requests): Promise<FlowPlan> {
  const inbox = newInbox();
  const frames = new Frames(requests.template(`${inbox}.${NUMBER}`), requests.keys);
  let answered = 0;
  connection.onMessage = (reply) => {
    if (reply.isStatus || !requests.isGood(reply)) throw new Error(`a request failed: ${reply.describe()}`);
    answered++;
  };
  await connection.subscribe(`${inbox}.*`);
  return {
    count: requests.count,
    window: requests.window,
    connections: [connection],
    send: (first, room) => frames.send(connection, first, room),
    completed: () => answered,
  };
}
