// Every report, and how a system request's options become the parameters that it has over HTTP.

import type { Job } from "../system/jobs.ts";
import { RequestError, type RequestOptions } from "../system/request_options.ts";
import type { Report } from "../system/requests.ts";
import { accountDetail, accountz } from "./accountz.ts";
import { accstatz } from "./accstatz.ts";
import { connz } from "./connz.ts";
import { gatewayz } from "./gatewayz.ts";
import { healthz } from "./healthz.ts";
import { ipqueuesz } from "./ipqueuesz.ts";
import { accountJsz, jsz } from "./jsz.ts";
import { leafz } from "./leafz.ts";
import { type Parameters, Query } from "./query.ts";
import { raftz } from "./raftz.ts";
import { routez } from "./routez.ts";
import type { MonitorView } from "./server_view.ts";
import { subsz } from "./subsz.ts";
import { varz } from "./varz.ts";

/** Undefined says that this server is not the one to answer. */
export type Build = (server: MonitorView, query: Query) => Job<object | undefined>;

interface Entry {
  readonly build: Build;
  parameters(options: RequestOptions): Parameters;
}

/** For a report whose long lists, if it has any, are iterators. */
function atOnce(report: (server: MonitorView, query: Query) => object | undefined): Build {
  return function* (server, query) {
    const result = report(server, query);
    yield;
    return result;
  };
}

function unsupported(what: string): Entry {
  const refuse = () => {
    throw new RequestError(`not supported: natter is not written in Go, and has no ${what}`, 501);
  };
  return { build: refuse, parameters: () => ({}) };
}

const page = (options: RequestOptions) => ({
  offset: options.integer("offset"),
  limit: options.integer("limit"),
});
const subs = (options: RequestOptions) =>
  options.flag("subscriptions_detail") ? "detail" : options.flag("subscriptions");
const same = (names: string[], read: (name: string) => string | boolean) =>
  Object.fromEntries(names.map((name) => [name, read(name)]));

/** By the path, less its slash. The subject's last token is the same in capitals. */
const REPORTS = {
  varz: { build: atOnce(varz), parameters: () => ({}) },
  connz: {
    build: connz,
    parameters: (options) => ({
      ...page(options),
      ...same(["sort", "user", "acc", "mqtt_client", "filter_subject"], (name) => options.text(name)),
      auth: options.flag("auth"),
      subs: subs(options),
      cid: options.integer("cid"),
      state: ["open", "closed", "all"][options.integer("state")] ?? options.integer("state"),
    }),
  },
  subsz: {
    build: subsz,
    parameters: (options) => ({
      ...page(options),
      subs: options.flag("subscriptions"),
      acc: options.text("account"),
      test: options.text("test"),
    }),
  },
  routez: { build: atOnce(routez), parameters: (options) => ({ subs: subs(options) }) },
  gatewayz: {
    build: gatewayz,
    parameters: (options) => ({
      subs: subs(options),
      accs: options.flag("accounts"),
      gw_name: options.text("name"),
      acc_name: options.text("account_name"),
    }),
  },
  leafz: {
    build: atOnce(leafz),
    parameters: (options) => ({ subs: options.flag("subscriptions"), acc: options.text("account") }),
  },
  accountz: { build: atOnce(accountz), parameters: (options) => ({ acc: options.text("account") }) },
  jsz: {
    build: atOnce(jsz),
    parameters: (options) => ({
      ...page(options),
      ...same(["accounts", "streams", "config", "raft"], (name) => options.flag(name)),
      acc: options.text("account"),
      consumers: options.flag("consumer"),
      "direct-consumers": options.flag("direct_consumer"),
      "leader-only": options.flag("leader_only"),
      "stream-leader-only": options.flag("stream_leader_only"),
    }),
  },
  raftz: {
    build: atOnce(raftz),
    parameters: (options) => ({ acc: options.text("account"), group: options.text("group") }),
  },
  healthz: {
    build: atOnce(healthz),
    parameters: (options) => ({
      ...same(["account", "stream", "consumer"], (name) => options.text(name)),
      ...same(
        ["js-enabled", "js-enabled-only", "js-server-only", "js-meta-only", "details"],
        (name) => options.flag(name),
      ),
    }),
  },
  ipqueuesz: {
    build: atOnce(ipqueuesz),
    parameters: (options) => ({ all: options.flag("all"), queues: options.text("filter") }),
  },
} as const satisfies Record<string, Entry>;

const PROFILE = unsupported("pprof profiles");
const EXPVAR = unsupported("expvar variables");

/** By path. */
export const HTTP_REPORTS: Readonly<Record<string, Build>> = {
  ...Object.fromEntries(Object.entries(REPORTS).map(([name, { build }]) => [`/${name}`, build])),
  "/subscriptionsz": subsz,
  "/raftz": atOnce((server, query) => {
    if (server.jetStream?.cluster === undefined) throw new RequestError("No Raft nodes registered", 404);
    return raftz(server, query);
  }),
  "/accstatz": atOnce(accstatz),
  "/stacksz": unsupported("goroutine stacks").build,
  "/debug/vars": EXPVAR.build,
};

export function serverReports(server: MonitorView): Record<string, Report> {
  const entries = Object.entries<Entry>({ ...REPORTS, profilez: PROFILE, expvarz: EXPVAR });
  return Object.fromEntries(entries.map(([name, { build, parameters }]) => [
    name.toUpperCase(),
    (options: RequestOptions) => build(server, Query.of(parameters(options))),
  ]));
}

/** The account in the subject replaces any in the options, which is what keeps an account to itself. */
export function accountReports(server: MonitorView): Record<string, Report> {
  const scoped = ({ build, parameters }: Entry, more: Parameters = {}): Report => (options, acc) =>
    build(server, Query.of({ ...parameters(options), ...more, acc }));
  const statistics = atOnce((server, query) => accstatz(server, query, { quiet: true }));
  return {
    CONNZ: scoped(REPORTS.connz),
    SUBSZ: scoped(REPORTS.subsz, { subs: true }),
    JSZ: scoped({ ...REPORTS.jsz, build: atOnce(accountJsz) }),
    LEAFZ: scoped(REPORTS.leafz),
    INFO: scoped({
      build: atOnce((server, query) => accountDetail(server, query.text("acc")!)),
      parameters: () => ({}),
    }),
    STATZ: (options, account) => {
      const acc = account === "PING" ? options.texts("accounts") : account;
      return statistics(server, Query.of({ acc, unused: options.flag("include_unused") }));
    },
  };
}
