// Requests to the system account, other servers' events, and the monitoring port's queries.
import { JETSTREAM, Stage } from "../stage.ts";
import { ACCOUNTS, CORE_FIELDS, headerOf, logIn, maybeJson, maybeText, publish } from "../traffic.ts";
import type { Trial } from "../trial.ts";

const REPORTS = "varz connz subsz routez gatewayz leafz accountz jsz raftz healthz ipqueuesz statsz".split(
  " ",
);
const OPTIONS = Object.entries({
  ...{ offset: 0, limit: 2, cid: 5, state: 2, sort: "bytes_to", user: "app", auth: true, subs: "detail" },
  ...{
    acc: "APP",
    account: "APP",
    accounts: true,
    streams: true,
    consumer: true,
    config: true,
    details: true,
  },
  ...{ subscriptions: true, filter_subject: "a.*", test: "a.b", stream: "S", subject: "a.b", queue: "q" },
  ...{ server_name: "", cluster: "", tags: [], exact_match: true },
});
const SERVER = { name: "far", id: "FAR", host: "far", ver: "2.14.0", seq: 1, time: "2023-11-14T22:13:20Z" };
const EVENTS = [
  ["$SYS.SERVER.FAR.STATSZ", { server: { ...SERVER, tags: ["t"], flags: 1 }, statsz: { connections: 1 } }],
  ["$SYS.SERVER.FAR.SHUTDOWN", SERVER],
  ["$SYS.SERVER.ACCOUNT.OTHER.CONNS", { server: SERVER, acc: "OTHER", conns: 1, leafnodes: 0 }],
  ["$SYS.REQ.ACCOUNT.NSUBS", { acc: "APP", subject: "a.b", queue: "q" }],
  ["$SYS.DEBUG.SUBSCRIBERS", { acc: "APP", subject: "a.b" }],
  ["$JS.API.ACCOUNT.STREAM.MOVE.APP.S", { server: "far", tags: ["t"] }],
  ["$JS.API.SERVER.REMOVE", { peer: "far", peer_id: "x" }],
];

function request(trial: Trial): string {
  const scope = trial.pick(["SERVER.PING", "ACCOUNT.APP", "ACCOUNT.PING"]);
  const [subject, body] = trial.chance(0.3) ? trial.pick(EVENTS) : [
    `$SYS.REQ.${scope}.${trial.pick([...REPORTS, "statz", "info", "conns", "idz"]).toUpperCase()}`,
    Object.fromEntries(trial.some(OPTIONS, 0.15)),
  ];
  const header = headerOf(trial, trial.some(CORE_FIELDS, 0.05));
  return publish(maybeText(trial, subject, 0.1), maybeJson(trial, body), header);
}

export default function (trial: Trial): Promise<void> {
  const accounts = { ...ACCOUNTS.accounts, APP: { ...ACCOUNTS.accounts.APP, jetstream: true } };
  const settings = { ...ACCOUNTS, accounts, jetstream: JETSTREAM, http_port: 8222 };
  return new Stage(trial, settings).play(async (stage) => {
    await stage.say(await logIn(stage), publish("$JS.API.STREAM.CREATE.S", '{"name":"S"}'));
    await stage.converse(40, () => logIn(stage, trial.pick(["admin", "admin", "app"])), () => request(trial));
    for (let count = 0; count < 20; count++) {
      const query = trial.some(OPTIONS, 0.15).map(([name, value]) =>
        `${name}=${maybeText(trial, `${value}`, 0.4)}`
      );
      const path = `/${
        maybeText(trial, `${trial.pick([...REPORTS, "metrics", "accstatz"])}?${query.join("&")}`)
      }`;
      const response = await stage.world.network.fetch({ host: "server", port: 8222 }, trial.note(path));
      await response.arrayBuffer();
      if (!response.ok) trial.refused++;
    }
  });
}
