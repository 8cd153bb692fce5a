// Connects twice, the second time with the first one's session, and prints how each went. It runs on Bun, because
// Deno's client does not take a session. With `reload`, it signals that server in between and waits for its log.

import { readFileSync } from "node:fs";
import process from "node:process";
import { connect } from "node:tls";
import { connectLine, RawClient } from "../../support/raw_client.ts";
import { until } from "../../support/until.ts";

const { reload, ...options } = JSON.parse(process.argv[2]);
let session;

async function attempt() {
  const socket = connect({ ...options, session });
  let isResumed = false;
  socket.on("session", (fresh) => session = fresh);
  socket.on("secureConnect", () => isResumed = socket.isSessionReused());
  using client = new RawClient(socket);
  const isAdmitted = await client.exchange(connectLine()).then(() => true, () => false);
  return { isAdmitted, isResumed };
}

const first = await attempt();
if (reload) {
  process.kill(reload.pid, "SIGHUP");
  await until(() => readFileSync(reload.log, "utf8").includes("Reloaded server configuration"));
}
console.log(JSON.stringify([first, await attempt()]));
