// Compares two servers' reports: every field must be in both, with one type, and with one value unless it is free.

import { until } from "../../support/mod.ts";

/** Where natter knowingly differs. docs/compatibility.md gives the reasons. */
const EXPECTED = [
  /\.natter_version is extra$/,
  /\.(feature_flags|disk_io_wait_stats|git_commit|compress_ok) is missing$/,
  /\.(metadata\._nats\.(level|ver) is extra|api\.level is \d, not 0)$/,
  // Each server has subscriptions of its own, and natter has no cache of matches.
  /(^|varz|statsz|account_detail|INFO\.data|data)\.subscriptions is \d/i,
  /\.(num_subscriptions|num_inserts|num_removes|num_matches|num_cache|cache_hit_rate|(max|avg)_fanout) is \d/,
];

/** Identities, times, ports and resources, which no two processes share. */
const FREE = new Set(
  `
  server_id id remote_id cid rid gwid now start time timestamp stop last_activity uptime idle rtt created ts
  first_ts last_ts last_active update_time config_load_time config_digest mem cpu gomaxprocs go version ver seq
  flags port http_port cluster_port store_dir sid http_req_stats`.trim().split(/\s+/),
);

const typeOf = (value) => value === null ? "null" : Array.isArray(value) ? "array" : typeof value;

/** One line for each difference, with `*` for the index in a list. */
function differences(ours, theirs, path) {
  const name = path.split(".").at(-1);
  if (ours === undefined || theirs === undefined) {
    return ours === theirs ? [] : [`${path} ${ours === undefined ? "is missing" : "is extra"}`];
  }
  if (typeOf(ours) !== typeOf(theirs)) return [`${path} is ${typeOf(ours)}, not ${typeOf(theirs)}`];
  if (FREE.has(name)) return [];
  if (Array.isArray(ours)) {
    if (ours.length !== theirs.length) return [`${path} has ${ours.length} items, not ${theirs.length}`];
    const [left, right] = [ours, theirs].map((list) =>
      list.toSorted((a, b) => order(a).localeCompare(order(b)))
    );
    return left.flatMap((item, at) => differences(item, right[at], `${path}.*`));
  }
  if (typeOf(ours) !== "object") return ours === theirs ? [] : [`${path} is ${ours}, not ${theirs}`];
  return Object.keys({ ...ours, ...theirs }).flatMap((key) =>
    differences(ours[key], theirs[key], `${path}.${key}`)
  );
}

const order = (item) =>
  typeof item === "object" ? `${item.name} ${item.acc} ${item.subject} ${item.local_subject}` : String(item);

/** The reference reaches its JetStream API by an import from the system account. */
function withoutApiImport(report) {
  const keep = (key, value) =>
    key === "imports" ? value.filter(({ subject }) => subject !== "$JS.API.>") : value;
  return JSON.parse(JSON.stringify(report), keep);
}

/** The reference adds to its counters a little after it has answered, so they are given time to agree. */
export async function assertAlike(name, twins, read, tolerated = []) {
  let found = [];
  await until(async () => {
    const [ours, theirs] = (await Promise.all(twins.map(read))).map(withoutApiImport);
    found = differences(ours, theirs, name).filter((line) =>
      ![...EXPECTED, ...tolerated].some((known) => known.test(line))
    );
    return found.length === 0;
  }, () => `the same report:\n${found.join("\n")}`);
}
