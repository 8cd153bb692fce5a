import { describeFault, errorMessage } from "../base/errors.ts";
import { NATTER_VERSION, REFERENCE_VERSION } from "../base/version.ts";
import { readCommandLine } from "../config/command_line.ts";
import type { Configuration } from "../config/options.ts";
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
        return await serve(command, runtime);
      case "check": {
        const { config_file, config_digest } = command.options;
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

async function serve({ options, warnings }: Configuration, runtime: Runtime): Promise<number> {
  const { host } = runtime;
  const log = new Logger(runtime, options);
  // Before the start, so that a signal sent as soon as the server is ready finds its handler.
  const stopSignal = new Promise<string>((resolve) => {
    host.onSignal("SIGINT", () => resolve("interrupt"));
    host.onSignal("SIGTERM", () => resolve("terminated"));
  });
  host.onSignal("SIGUSR1", () => log.reopen());
  host.onSignal("SIGHUP", () => log.error("Reloading is not supported by this version of natter"));
  host.onSignal("SIGUSR2", () => log.error("Lame duck mode is not supported by this version of natter"));
  host.onUncaughtError((error) => log.error(`Internal error: ${describeFault(error)}`));
  try {
    const server = await Server.start(options, runtime, log, warnings);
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
