import { isEverywhere, joinHostPort } from "../base/addresses.ts";
import { errorMessage } from "../base/errors.ts";
import { type Configuration, optionsFromFile, optionsFromObject } from "../config/options.ts";
import type { GuestRuntime, Runtime } from "../runtime/runtime.ts";
import { type Endpoint, endpointsOf } from "../server/endpoints.ts";
import { Server } from "../server/server.ts";
import type { ClientModule, RunningServer, ServerOptions, ServerUrls } from "./api.ts";
import { connectInProcess } from "./in_process.ts";
import type { EmbeddedLog } from "./log.ts";

type Settings = ServerOptions | string;

/** Rejects having released all that it took. */
export async function startEmbedded(
  settings: Settings,
  runtime: GuestRuntime,
  log: EmbeddedLog,
): Promise<RunningServer> {
  const release = () => runtime.close().finally(() => log.close());
  try {
    const { options, warnings } = read(settings, runtime);
    log.configure(options, runtime);
    return handleOf(await Server.start(options, runtime, log, warnings), settings, log, release);
  } catch (error) {
    await release();
    throw error;
  }
}

/** A plain object, whose functions need no `this` and which shows nothing of the server's insides. */
function handleOf(
  server: Server,
  settings: Settings,
  log: EmbeddedLog,
  release: () => Promise<void>,
): RunningServer {
  const { runtime } = server;
  const endpoints = endpointsOf(server);
  const open = Object.entries(endpoints).flatMap(([name, each]) => each ? [[name, urlOf(each)]] : []);
  const urls: ServerUrls = Object.freeze(Object.fromEntries(open));
  let stopped: Promise<void> | undefined;

  function clientPort(): Endpoint {
    if (endpoints.client !== undefined) return endpoints.client;
    throw new Error("dont_listen is set, so there is no client port: use the server's connect()");
  }

  async function reload(fresh: Settings = settings): Promise<void> {
    try {
      const configuration = read(fresh, runtime);
      await server.reload(configuration, () => log.configure(configuration.options, runtime));
      settings = fresh;
    } catch (error) {
      log.error(`Failed to reload server configuration: ${errorMessage(error)}`);
      throw error;
    }
  }

  async function stop({ lameDuck = false } = {}): Promise<void> {
    try {
      if (lameDuck && stopped === undefined) await server.lameDuck.enter();
    } finally {
      await (stopped ??= server.stop().finally(release));
    }
  }

  function connect<Options, Connection>(
    client: ClientModule<Options, Connection>,
    options?: Options,
  ): Promise<Connection> {
    if (stopped !== undefined) return Promise.reject(new Error("the server accepts no more clients"));
    return connectInProcess(client, options, runtime.clock, (pipe) => server.listener.acceptInProcess(pipe));
  }

  server.operations.reloadFromFile = () => reload();
  return {
    get url() {
      return urlOf(clientPort());
    },
    get port() {
      return clientPort().port;
    },
    urls,
    connect,
    reload,
    stop,
    [Symbol.asyncDispose]: () => stop(),
  };
}

function read(settings: Settings, runtime: Runtime): Configuration {
  return typeof settings === "string" ? optionsFromFile(settings, runtime) : optionsFromObject(settings);
}

function urlOf({ scheme, host, port }: Endpoint): string {
  return `${scheme}://${joinHostPort(isEverywhere(host) ? "127.0.0.1" : host, port)}`;
}
