import { describeFault, errorMessage } from "../base/errors.ts";
import { NATTER_VERSION, REFERENCE_VERSION } from "../base/version.ts";
import { readCommandLine } from "../config/command_line.ts";
import type { Configuration } from "../config/options.ts";
import { silentLog } from "../log/log.ts";
import { Logger } from "../log/logger.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { sendSignal } from "./send_signal.ts";
import { Server } from "./server.ts";
import { StartError } from "./start_error.ts";

/** The `natter` command. It resolves to the exit status. */
export async function runProgram(args: readonly string[], runtime: Runtime): Promise<number> {
  const { host } = runtime;
  const complain = (text: string) => host.writeError(`${host.programName}: ${text}\n`);
  try {
    const command = readCommandLine(args, runtime);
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
      case "signal":
        sendSignal(runtime, command.verb, command.target);
        return 0;
      case "help":
        host.writeOutput(command.text);
        return 0;
      case "version":
        host.writeOutput(`${host.programName}: v${REFERENCE_VERSION} (natter ${NATTER_VERSION})\n`);
        return 0;
    }
  } catch (error) {
    complain(errorMessage(error));
    return 1;
  }
}

async function serve(
  { options, warnings }: Configuration,
  args: readonly string[],
  runtime: Runtime,
): Promise<number> {
  const { host } = runtime;
  const log = new Logger(runtime, options);
  // Before the start, so that a signal sent as soon as the server is ready finds its handler.
  const stopSignal = new Promise<string>((resolve) => {
    host.onSignal("SIGINT", () => resolve("interrupt"));
    host.onSignal("SIGTERM", () => resolve("terminated"));
  });
  host.onSignal("SIGUSR1", () => log.reopen());
  const started = Promise.withResolvers<Server>();
  host.onSignal("SIGHUP", async () => reload(await started.promise, args, runtime, log));
  host.onSignal("SIGUSR2", () => log.error("Lame duck mode is not supported by this version of natter"));
  host.onUncaughtError((error) => log.error(`Internal error: ${describeFault(error)}`));
  try {
    const server = await Server.start(options, runtime, log, warnings);
    started.resolve(server);
    log.info(`Trapped "${await stopSignal}" signal`);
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

/** Reads the file again, with the same flags laid over it. */
async function reload(server: Server, args: readonly string[], runtime: Runtime, log: Logger): Promise<void> {
  log.info('Trapped "hangup" signal');
  try {
    const command = readCommandLine(args, runtime);
    if (command.kind !== "serve" || command.options.config_file === undefined) {
      throw new Error("can only reload config when a file is provided using -c or --config");
    }
    await server.reload(command, () => log.configure(command.options));
  } catch (error) {
    log.error(`Failed to reload server configuration: ${errorMessage(error)}`);
  }
}
