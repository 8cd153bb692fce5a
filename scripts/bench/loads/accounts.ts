import { expectPayload, Frames, publication } from "../generator/frames.ts";
import type { ThroughputLoad } from "../load.ts";
import { publishTo } from "./core.ts";

/** The subscriber's deny rule lies within its subscription, so it is tested at every delivery. */
export const TWO_ACCOUNTS = `
accounts {
  SOURCE {
    users: [{
      user: publisher, password: publisher
      permissions { publish { allow: "bench.>", deny: "bench.secret" } }
    }]
    exports: [{ stream: "bench.>" }]
  }
  SINK {
    users: [{
      user: subscriber, password: subscriber
      permissions { subscribe { allow: "in.>", deny: "in.bench.secret" } }
    }]
    imports: [{ stream: { account: SOURCE, subject: "bench.>" }, prefix: in }]
  }
}
no_auth_user: publisher
`;

export function acrossImport({ count, bytes }: { count: number; bytes: number }): ThroughputLoad["run"] {
  return async (trial) => {
    let received = 0;
    const receiver = await trial.connect(0, { user: "subscriber", pass: "subscriber" });
    receiver.onMessage = (message) => expectPayload(message, received++, bytes);
    await receiver.subscribe("in.bench.*");
    const frames = new Frames(publication("bench.open", bytes));
    return publishTo(trial, [receiver], frames, trial.scaled(count), 1, () => received);
  };
}
