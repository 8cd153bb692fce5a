import { RateChart } from "./charts.js";
import { bytes, count, element, roughCount } from "./formats.js";
import * as rows from "./rows.js";
import { MAX_ROWS, Table } from "./table.js";

const TOTALS_MILLIS = 1000;
const TABLES_MILLIS = 3000;
const PATIENCE_MILLIS = 10_000;

const find = (id) => document.getElementById(id);
const messageChart = new RateChart(find("message-chart"), roughCount);
const byteChart = new RateChart(find("byte-chart"), roughCount);
const connections = new Table(
  find("connections"),
  rows.CONNECTION_COLUMNS,
  "Pending",
  () => attempt(showConnections),
);
const streams = new Table(find("streams"), rows.STREAM_COLUMNS, "Stream");
const consumers = new Table(find("consumers"), rows.CONSUMER_COLUMNS, "Lag");
const links = new Table(find("cluster"), rows.LINK_COLUMNS, "Server");
let varz;

async function report(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MILLIS) });
  if (!response.ok && path !== "healthz") throw new Error(`${path}: ${await response.text()}`);
  return await response.json();
}

/** A screen reader announces every change to these two, so the same text is not written again. */
function showHealth(label, problem = "") {
  if (find("health").textContent !== label) find("health").textContent = label;
  if (find("problem").textContent !== problem) find("problem").textContent = problem;
  find("health").className = `badge ${problem === "" ? "good" : "bad"}`;
  find("problem").hidden = problem === "";
}

async function showTotals() {
  let health;
  [varz, health] = await Promise.all([report("varz"), report("healthz")]);
  showHealth(health.status === "ok" ? "Healthy" : "Unhealthy", health.error);
  document.title = `${varz.server_name} · natter`;
  find("name").textContent = varz.server_name;
  find("about").textContent = [
    `Version ${varz.natter_version}`,
    varz.cluster.name && `cluster ${varz.cluster.name}`,
    `port ${varz.port}`,
    `up ${varz.uptime}`,
  ].filter(Boolean).join(" · ");
  const stored = varz.jetstream.stats;
  const totals = [
    ["Connections", count(varz.connections)],
    ["Subscriptions", count(varz.subscriptions)],
    ["Slow consumers", count(varz.slow_consumers), varz.slow_consumers > 0 ? "bad" : ""],
    ["Stored", stored ? bytes(stored.memory + stored.storage) : "off"],
    ["Memory", bytes(varz.mem)],
    ["CPU", `${count(varz.cpu)}%`],
  ];
  find("totals").replaceChildren(
    ...totals.map(([name, value, tone = ""]) =>
      element("div", {}, element("dt", {}, name), element("dd", { class: tone }, value))
    ),
  );
  const seconds = Date.parse(varz.now) / 1000;
  messageChart.add(seconds, [varz.in_msgs, varz.out_msgs]);
  byteChart.add(seconds, [varz.in_bytes, varz.out_bytes]);
}

async function showConnections() {
  const { sort } = connections.sortedBy;
  const connz = await report(`connz?auth=1&limit=${MAX_ROWS}&sort=${sort}`);
  if (sort !== connections.sortedBy.sort) return;
  const advice = `Nobody is connected. Try \`nats -s ${location.hostname}:${varz.port} sub ">"\`.`;
  connections.show(rows.connectionRows(connz, varz), advice, connz.total);
}

async function showTables() {
  const [jsz, routez, gatewayz, leafz] = await Promise.all([
    ...["jsz?consumers=1&limit=1000000", "routez", "gatewayz", "leafz"].map(report),
    showConnections(),
  ]);
  const stored = rows.jetStreamRows(jsz, varz);
  const whenOff = jsz.disabled && "JetStream is off. Start the server with `-js` to store messages.";
  streams.show(stored.streams, whenOff || "This server has no streams. Make one with `nats stream add`.");
  consumers.show(
    stored.consumers,
    whenOff || "This server has no consumers. Make one with `nats consumer add`.",
  );
  links.show(
    rows.linkRows({ varz, routez, gatewayz, leafz }, stored.streams),
    "This server is linked to no other. Give it a `cluster`, `leafnodes` or `gateway` block.",
  );
}

async function attempt(step) {
  try {
    await step();
  } catch (error) {
    showHealth(
      "No answer",
      `The server does not answer (${error.message}). These figures are old; still trying.`,
    );
  }
}

const isPressed = (id) => find(id).getAttribute("aria-pressed") === "true";
const press = (id, state) => find(id).setAttribute("aria-pressed", state);

async function repeat(step, millis) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, millis));
    if (!document.hidden && !isPressed("pause")) await attempt(step);
  }
}

function useTheme(isDark) {
  press("theme", isDark);
  document.documentElement.style.colorScheme = isDark ? "dark" : "light";
  for (const chart of [messageChart, byteChart]) chart.repaint();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => useTheme(prefersDark.matches));
press("theme", prefersDark.matches);
find("theme").addEventListener("click", () => useTheme(!isPressed("theme")));
find("pause").addEventListener("click", () => press("pause", !isPressed("pause")));

await attempt(showTotals);
repeat(showTotals, TOTALS_MILLIS);
await attempt(showTables);
repeat(showTables, TABLES_MILLIS);
