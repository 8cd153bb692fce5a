export { Child, run } from "./child.ts";
export { runCli, startCli } from "./cli.ts";
export { connectTo } from "./client.ts";
export { Folder } from "./folder.ts";
export { connectLine, hpub, pub, RawClient } from "./raw_client.ts";
export { type ServerSetup, sharedServer, startServer, type TestServer } from "./server.ts";
export { BINARY, ROOT, serverCommand, TARGET } from "./target.ts";
export { until } from "./until.ts";
