import { describeFault, errorMessage } from "../../base/errors.ts";
import { NATTER_VERSION, REFERENCE_VERSION } from "../../base/version.ts";
import { readCommandLine } from "../../config/command_line.ts";
import type { Configuration } from "../../config/options.ts";
import { silentLog } from "../../log/log.ts";
import { Logger } from "../../log/logger.ts";
import type { SignalName } from "../../runtime/host.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { Server } from "../server.ts";
import { StartError } from "../start_error.ts";
import { checkHealth, containerFlags } from "./healthcheck.ts";
import { sendSignal } from "./send_signal.ts";

/** The `natter` command. It resolves to the exit status. */
export async function runProgram(args: readonly string[], runtime: Runtime): Promise<number> {
  const { host } = runtime;
  const complain = (text: string) => host.writeError(`${host.programName}: ${text}\n`);
  try {
    const isBareHealthcheck = args.length === 1 && /^--?healthcheck$/.test(args[0]);
    const command = readCommandLine(isBareHealthcheck ? [...args, ...containerFlags(host)] : args, runtime);
    switch (command.kind) {
      case "serve":
        return await serve(command, args, runtime);
      case "check": {
        const { config_file, config_digest } = command.options;
        await Server.check(command.options, runtime, silentLog);
        command.warnings.forEach(complain);
        complain(`configuration file ${config_file} is valid (${config_digest})`);
        return 0;
      }
      case "healthcheck":
        await checkHealth(command.options, runtime);
        return 0;
      case "signal":
        sendSignal(runtime, command.verb, command.target);
        return 0;
      case "help":
        host.writeOutput(command.text);
        return 0;
      case "version":
        host.writeOutput(versionLine(host.programName));
        return 0;
    }
  } catch (error) {
    complain(errorMessage(error));
    return 1;
  }
}

/** Under nats-server's name it is in nats-server's form, which scripts parse. */
function versionLine(programName: string): string {
  return programName.startsWith("nats-server")
    ? `${programName}: v${REFERENCE_VERSION} (natter ${NATTER_VERSION})\n`
    : `natter ${NATTER_VERSION}, matching nats-server ${REFERENCE_VERSION}\n`;
}

async function serve(
  { options, warnings }: Configuration,
  args: readonly string[],
  runtime: Runtime,
): Promise<number> {
  const { host } = runtime;
  const log = new Logger(runtime, options);
  // Before the start, so that a signal sent as soon as the server is ready finds its handler.
  const started = Promise.withResolvers<Server>();
  const finished = Promise.withResolvers<void>();
  const trap = (signal: SignalName, name: string, action: (server: Server) => void) =>
    host.onSignal(signal, async () => {
      const server = await started.promise;
      log.info(`Trapped "${name}" signal`);
      action(server);
    });
  trap("SIGINT", "interrupt", () => finished.resolve());
  // An orchestrator sends this after it has asked for lame duck mode, and waits before it kills.
  trap("SIGTERM", "terminated", ({ lameDuck }) => lameDuck.isActive || finished.resolve());
  trap("SIGUSR2", "user defined signal 2", ({ lameDuck }) => lameDuck.enter().finally(finished.resolve));
  trap("SIGHUP", "hangup", (server) => reload(server, args, runtime, log).catch(() => {}));
  host.onSignal("SIGUSR1", () => log.reopen());
  host.onUncaughtError((error) => log.error(`Internal error: ${describeFault(error)}`));
  try {
    const server = await Server.start(options, runtime, log, warnings);
    server.operations.reloadFromFile = () => reload(server, args, runtime, log);
    started.resolve(server);
    await finished.promise;
    await server.stop();
    return 0;
  } catch (error) {
    log.fatal(error instanceof StartError ? error.message : describeFault(error));
    if (options.log_file !== undefined) throw error;
    return 1;
  } finally {
    log.close();
  }
}

/** Reads the file again, with the same flags laid over it. It logs a failure, and rejects. */
async function reload(server: Server, args: readonly string[], runtime: Runtime, log: Logger): Promise<void> {
  try {
    const command = readCommandLine(args, runtime);
    if (command.kind !== "serve" || command.options.config_file === undefined) {
      throw new Error("can only reload config when a file is provided using -c or --config");
    }
    await server.reload(command, () => log.configure(command.options));
  } catch (error) {
    log.error(`Failed to reload server configuration: ${errorMessage(error)}`);
    throw error;
  }
}
