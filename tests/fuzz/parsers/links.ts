// What a route, a gateway and a leaf node say, whichever end has dialled.
import { Stage, Talker } from "../stage.ts";
import {
  ACCOUNTS,
  clientOperation,
  CORE_FIELDS,
  headerOf,
  logIn,
  maybeJson,
  maybeText,
  sized,
  subjectOf,
} from "../traffic.ts";
import type { Trial } from "../trial.ts";

const INFO = {
  server_id: "FAR",
  server_name: "far",
  version: "2.14.0",
  proto: 3,
  headers: true,
  host: "peer",
};
const RULES = { allow: ["a.>", "help.*"], deny: ["a.c"] };
const KINDS = {
  route: {
    port: 6222,
    settings: { cluster: { name: "here", port: 6222, routes: ["nats://peer:6222"] } },
    connect: { name: "FAR", cluster: "here", lnoc: true, headers: true },
    info: { ...INFO, port: 6222, cluster: "here", lnoc: true, lnocu: true, route_pool_size: 3 },
    news: [
      { route_pool_idx: 1 },
      { route_account: "SYS", route_acc_add_reqid: "1" },
      { server_id: "THIRD", ip: "nats-route://third:6222/" },
      { connect_urls: ["peer:4222"], ws_connect_urls: ["peer:80"], leafnode_urls: ["peer:7422"], ldm: true },
    ],
  },
  gateway: {
    port: 7222,
    settings: {
      gateway: { name: "here", port: 7222, gateways: [{ name: "there", url: "nats://peer:7222" }] },
    },
    connect: { name: "FAR", gateway: "there" },
    info: { ...INFO, port: 7222, gateway: "there", gateway_iom: true, gateway_url: "peer:7222" },
    news: [
      { gateway_urls: ["peer:7222", "[::1]:7222"] },
      { gateway_cmd: 1, gateway: "third", gateway_urls: ["third:7222"] },
      { gateway_cmd: 2, gateway_cmd_payload: "QVBQ" },
    ],
  },
  leaf: {
    port: 7422,
    settings: {
      leafnodes: { port: 7422, remotes: [{ url: "nats://peer:7422", account: "APP", compression: "off" }] },
    },
    connect: { name: "far", user: "app", pass: "x", cluster: "there", headers: true, deny_pub: ["a.c"] },
    info: {
      ...INFO,
      port: 7422,
      client_id: 5,
      nonce: "n",
      leafnode_urls: ["peer:7422"],
      info_on_connect: true,
    },
    news: [{ connect_info: true, remote_account: "FAR", domain: "d", cluster: "there" }],
  },
};
const REPLIES = [
  "",
  "inbox.1",
  "+ inbox.1 q r",
  "| q",
  "_GR_.abcdef.ghijkl.inbox.1",
  "$JS.ACK.S.C.1.1.1.1.0@a.b",
];

function operation(trial: Trial, kind: keyof typeof KINDS): string {
  const [letter, account] = kind === "leaf"
    ? ["L", ""]
    : ["R", trial.pick(["APP ", "OTHER ", "SYS ", "NEW "])];
  const { info, news } = KINDS[kind];
  const message = () => {
    const header = headerOf(trial, trial.some(CORE_FIELDS, 0.1));
    const verb = header === "" ? `${letter}MSG` : trial.pick(["HMSG", "HMSG", "LMSG origin"]);
    const reply = maybeText(trial, trial.pick(REPLIES));
    return `${verb} ${account}${subjectOf(trial)} ${reply} ${sized(header, "body")}`;
  };
  const interest = () => {
    const [sign, queue] = trial.pick([["+", ""], ["-", ""], ["+", `q ${trial.numeral()}`], ["-", "q"]]);
    const verb = kind === "route" && trial.chance(0.2) ? `LS${sign} origin` : `${letter}S${sign}`;
    return `${verb} ${account}${
      maybeText(trial, trial.pick(["a.b", "a.*", ">", "$LDS.x"]), 0.3)
    } ${queue}\r\n`;
  };
  const rules = trial.chance(0.2) ? { import: RULES, export: RULES } : {};
  return maybeText(
    trial,
    trial.pick([
      ...[message, message, interest, interest],
      () => `INFO ${maybeJson(trial, { ...info, ...trial.pick(news), ...rules })}\r\n`,
      () => trial.pick(["PING\r\n", "PONG\r\n", "A+ APP\r\n", "+OK\r\n"]),
    ])(),
    0.1,
  );
}

export default function (trial: Trial): Promise<void> {
  const kind = trial.pick(Object.keys(KINDS));
  const { port, settings, connect, info, news } = KINDS[kind];
  const stage = new Stage(trial, { ...ACCOUNTS, ...settings, http_port: 8222 });
  const dialled: Talker[] = [];
  stage.world.network.attach({ host: "peer", isDead: false }).listen({ host: "peer", port }, (stream) => {
    const talker = Object.assign(new Talker(), { stream });
    stream.start(talker);
    dialled.push(talker);
  });
  const open = async () => {
    const answered = trial.chance(0.5) ? dialled.pop() : undefined;
    const talker = answered ?? await stage.dial(port);
    if (!answered) await stage.say(talker, `CONNECT ${maybeJson(trial, connect, 0.3)}\r\n`);
    const greeting = { ...info, ...trial.chance(0.2) && { compression: "s2_fast" } };
    await stage.say(talker, `INFO ${maybeJson(trial, greeting, 0.3)}\r\n`);
    if (answered && kind === "leaf") {
      await stage.say(talker, `INFO ${maybeJson(trial, { ...info, ...news[0] })}\r\n`);
    }
    return talker;
  };
  return stage.play(async () => {
    await Promise.all([
      stage.converse(30, open, () => operation(trial, kind)),
      stage.converse(30, open, () => operation(trial, kind)),
      stage.converse(30, () => logIn(stage, "app", ">"), () => clientOperation(trial)),
    ]);
    const path = `/${kind === "route" ? "routez" : `${kind}z`}?subs=1&accs=1`;
    await stage.world.network.fetch({ host: "server", port: 8222 }, path);
  });
}
