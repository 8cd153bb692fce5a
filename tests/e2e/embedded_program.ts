// A program that embeds the server. It must end by itself once the servers have stopped.

import { startServer } from "../../src/mod.ts";
import { connectTo } from "../support/client.ts";

const settings = { host: "127.0.0.1", port: -1, http_port: -1, authorization: { token: "t" } };
await using server = await startServer(settings);
await using other = await startServer(settings);
await using nc = await connectTo(server, { token: "t" });
await using apart = await connectTo(other, { token: "t" });
nc.subscribe("greet", { callback: (_, message) => void message.respond("hello") });

const failure = (error: Error) => error.message;
console.log(JSON.stringify({
  reply: (await nc.request("greet", "", { timeout: 30_000 })).string(),
  elsewhere: await apart.request("greet", "", { timeout: 30_000 }).catch(failure),
  samePort: await startServer({ ...settings, port: server.port }).catch(failure),
  misspelt: await startServer({ ...settings, max_paylod: 1 }).catch(failure),
}));
