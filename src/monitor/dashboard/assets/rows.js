// The columns of each table, and its rows from the server's reports.

import { bytes, count } from "./formats.js";

const SLOW_BYTES = 1024 * 1024;

const text = (title, value, mark) => ({ title, value, mark, order: "ascending" });
const figure = (title, value, format = count) => ({ title, value, format, order: "descending" });
const unsorted = (column) => ({ ...column, order: undefined });

/** `sort` is the column's name to the server. */
export const CONNECTION_COLUMNS = [
  { ...text("ID", (row) => String(row.cid)), sort: "cid" },
  unsorted(text("Name", (row) => row.name, (row) => row.isSlow && { text: "slow", tone: "bad" })),
  { ...figure("Pending", (row) => row.pending_bytes, bytes), sort: "pending" },
  unsorted(text("Account", (row) => row.account ?? "$G")),
  unsorted(text("Address", (row) => `${row.ip}:${row.port}`)),
  { ...figure("Subscriptions", (row) => row.subscriptions), sort: "subs" },
  { ...figure("Published", (row) => row.in_msgs), sort: "msgs_from" },
  { ...figure("Delivered", (row) => row.out_msgs), sort: "msgs_to" },
  { ...figure("Round trip", (row) => row.rtt, String), sort: "rtt" },
  { ...figure("Idle", (row) => row.idle, String), sort: "idle" },
];

export function connectionRows({ connections }, { max_pending = Infinity }) {
  const slowBytes = Math.min(SLOW_BYTES, max_pending / 4);
  return connections.map((row) => ({ ...row, isSlow: row.pending_bytes >= slowBytes }));
}

function troubleOf({ cluster, isLedHere }) {
  if (!cluster.leader) return { text: "no leader", tone: "bad" };
  const behind = cluster.replicas?.filter(({ current }) => !current).length;
  return behind > 0 && isLedHere && { text: `${behind} behind`, tone: "bad" };
}

const LEADER_COLUMN = text("Leader", (row) => row.cluster.leader ?? "", troubleOf);

export const STREAM_COLUMNS = [
  text("Stream", (row) => row.name),
  text("Account", (row) => row.account),
  LEADER_COLUMN,
  figure("Messages", (row) => row.state?.messages),
  figure("Size", (row) => row.state?.bytes, bytes),
  figure("Last sequence", (row) => row.state?.last_seq),
  figure("Consumers", (row) => row.state?.consumer_count),
];

export const CONSUMER_COLUMNS = [
  text("Consumer", (row) => row.name),
  figure("Lag", (row) => row.num_pending),
  text("Stream", (row) => row.stream_name),
  text("Account", (row) => row.account),
  LEADER_COLUMN,
  figure("Unacknowledged", (row) => row.num_ack_pending),
  figure("Redelivered", (row) => row.num_redelivered),
  figure("Waiting pulls", (row) => row.num_waiting),
];

export function jetStreamRows({ account_details = [] }, { server_name }) {
  // Only a group's leader knows how its replicas stand.
  const rowOf = (detail, account) => ({
    ...detail,
    account,
    cluster: detail.cluster ?? { leader: server_name },
    isLedHere: detail.cluster?.leader === server_name,
  });
  const streams = account_details.flatMap(({ name, stream_detail = [] }) =>
    stream_detail.map((each) => rowOf(each, name))
  );
  const consumers = streams.flatMap(({ account, consumer_detail = [] }) =>
    consumer_detail.map((each) => rowOf(each, account))
  );
  return { streams, consumers };
}

export const LINK_COLUMNS = [
  text("Server", (row) => row.name, (row) => row.badge),
  text("Link", (row) => row.kind),
  unsorted(text("Address", (row) => row.address)),
  figure("Streams led", (row) => row.streamsLed),
  unsorted(figure("Round trip", (row) => row.rtt, String)),
  figure("Received", (row) => row.received),
  figure("Sent", (row) => row.sent),
];

const total = (links, name) =>
  links.length === 0 ? undefined : links.reduce((sum, link) => sum + link[name], 0);

/** One row for each server or cluster, however many connections lead to it. */
export function linkRows({ varz, routez, gatewayz, leafz }, streams) {
  const meta = varz.jetstream?.meta;
  const row = (name, kind, links, badge) => ({
    name,
    kind,
    badge: name === meta?.leader ? { text: "meta leader", tone: "good" } : badge,
    address: links[0]?.ip ?? "",
    rtt: links[0]?.rtt,
    // Only this cluster's streams are known, and of those only the ones that have a copy here.
    streamsLed: ["gateway", "hub", "leaf"].includes(kind)
      ? undefined
      : streams.filter(({ cluster }) => cluster.leader === name).length,
    received: total(links, "in_msgs"),
    sent: total(links, "out_msgs"),
  });
  const inbound = new Map(Object.entries(gatewayz.inbound_gateways));
  const routes = Map.groupBy(routez.routes, (route) => route.remote_name);
  const others = [
    ...Array.from(routes, ([name, links]) => row(name, "route", links)),
    ...(meta?.replicas ?? []).filter(({ name, offline }) => offline && !routes.has(name))
      .map(({ name }) => row(name, "none", [], { text: "offline", tone: "bad" })),
    ...Object.entries(gatewayz.outbound_gateways).map(([name, outbound]) =>
      row(name, "gateway", [outbound, ...inbound.get(name) ?? []].map(({ connection }) => connection))
    ),
    ...leafz.leafs.map((leaf) => row(leaf.name, leaf.is_spoke ? "hub" : "leaf", [leaf])),
  ];
  const own = { ...row(varz.server_name, "this server", []), received: varz.in_msgs, sent: varz.out_msgs };
  return others.length > 0 || meta !== undefined ? [own, ...others] : [];
}
