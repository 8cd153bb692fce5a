// Parts of the client protocol that several parsers' inputs are made of.
import { Buffer } from "node:buffer";
import type { Stage, Talker } from "./stage.ts";
import type { Trial } from "./trial.ts";

export const CONNECT = { verbose: false, pedantic: false, headers: true, no_responders: true, protocol: 1 };

/** APP shares a stream and a service with OTHER. A client without credentials is in APP. */
export const ACCOUNTS = {
  accounts: {
    APP: {
      users: [{ user: "app", password: "x" }],
      exports: [{ stream: "a.>" }],
      imports: [{ service: { account: "OTHER", subject: "help.*" }, share: true }],
      mappings: { "m.*.*": "a.{{partition(3,1)}}.{{split(2,-)}}" },
    },
    OTHER: {
      users: [{
        user: "other",
        password: "x",
        permissions: { subscribe: { deny: "a.c" }, allow_responses: true },
      }],
      exports: [{ service: "help.*", latency: { sampling: "headers", subject: "latency" } }],
      imports: [{ stream: { account: "APP", subject: "a.>" }, prefix: "app" }],
    },
    SYS: { users: [{ user: "admin", password: "x" }] },
  },
  system_account: "SYS",
  no_auth_user: "app",
};

export const CORE_FIELDS = [
  "Nats-Trace-Dest: trace",
  "Nats-Trace-Only: true",
  "Nats-Trace-Hop: 1.2",
  "Accept-Encoding: gzip, snappy",
  "traceparent: 00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01",
  "Uber-Trace-Id: 479fefe9525eddb:5adb976bfc1f95c1:479fefe9525eddb:1",
  "b3: 80f198ee56343ba864fe8b2a57d3eff7-e457b5a2e4d86bd1-1",
  "X-B3-Sampled: 1",
  'Nats-Request-Info: {"acc":"APP","rtt":100,"start":"2020-01-02T03:04:05Z"}',
];

export function maybeText(trial: Trial, sample: string, chance = 0.15): string {
  return trial.chance(chance) ? trial.text(sample) : sample;
}

export function maybeJson(trial: Trial, sample: object, chance = 0.6): string {
  return trial.chance(chance) ? trial.json(sample) : JSON.stringify(sample);
}

/** Empty if there are no fields. */
export function headerOf(trial: Trial, fields: readonly string[]): string {
  if (fields.length === 0) return "";
  const lines = fields.map((field) =>
    `${field.replace(/(?<=: ).*/, (value) => maybeText(trial, value, 0.3))}\r\n`
  );
  return maybeText(trial, `NATS/1.0${trial.chance(0.05) ? " 503 Gone" : ""}\r\n${lines.join("")}\r\n`, 0.1);
}

/** The end of a message's line and what follows it, with true sizes. */
export function sized(header: string, body: string): string {
  const sizes = [...header === "" ? [] : [header], header + body].map((part) => Buffer.byteLength(part));
  return `${sizes.join(" ")}\r\n${header}${body}\r\n`;
}

export function publish(subject: string, body = "", header = "", reply = "inbox.1"): string {
  return `${header === "" ? "" : "H"}PUB ${subject} ${reply} ${sized(header, body)}`;
}

/** Reads and changes the stream S and its consumer C. */
export const STREAM_USES = [
  publish("$JS.API.STREAM.INFO.S", '{"deleted_details":true,"subjects_filter":">"}'),
  publish("$JS.API.CONSUMER.MSG.NEXT.S.C", '{"batch":50,"no_wait":true}'),
  publish("$JS.API.DIRECT.GET.S", '{"seq":1,"next_by_subj":">","batch":50}'),
  publish("$JS.API.DIRECT.GET.S", '{"multi_last":["s.*"]}'),
  publish("s.1", "more"),
  publish("$JS.API.STREAM.PURGE.S", '{"filter":"s.2"}'),
].join("");

export function subjectOf(trial: Trial): string {
  return maybeText(trial, trial.pick(["a.b", "a.c", "m.1.x-y", "help.me", "inbox.1", "$SYS.REQ.USER.INFO"]));
}

export function clientOperation(trial: Trial): string {
  const sid = trial.below(4);
  const message = () =>
    publish(subjectOf(trial), "body", headerOf(trial, trial.some(CORE_FIELDS, 0.15)), subjectOf(trial));
  return maybeText(
    trial,
    trial.pick([
      message,
      message,
      message,
      () =>
        `SUB ${maybeText(trial, trial.pick(["a.*", ">", "help.*", "app.a.>"]))} ${
          trial.pick(["", "q "])
        }${sid}\r\n`,
      () => `UNSUB ${sid} ${trial.pick(["", trial.numeral()])}\r\n`,
      () =>
        `CONNECT ${
          trial.json({ ...CONNECT, echo: true, name: "n", user: "app", pass: "x", jwt: "", sig: "" })
        }\r\n`,
      () => trial.pick(["PING\r\n", "PONG\r\n", "+OK\r\n", "INFO {}\r\n", "-ERR 'no'\r\n"]),
    ])(),
  );
}

export async function logIn(stage: Stage, user?: string, pattern = "inbox.>"): Promise<Talker> {
  const talker = await stage.dial();
  const connect = JSON.stringify({ ...CONNECT, user, pass: user && "x" });
  stage.write(talker, `CONNECT ${connect}\r\nSUB ${pattern} 99\r\n`);
  return talker;
}
