import { errorCode, errorMessage } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { SignalVerb } from "../../config/command_line.ts";
import type { SignalName } from "../../runtime/host.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { readTextFile } from "../text_file.ts";

const SIGNALS: Record<SignalVerb, SignalName> = {
  stop: "SIGKILL",
  quit: "SIGINT",
  term: "SIGTERM",
  reopen: "SIGUSR1",
  reload: "SIGHUP",
  ldm: "SIGUSR2",
};
/** Not 0, which would signal a whole process group. */
const PID = /^[1-9]\d{0,8}$/;

type SignalRuntime = Pick<Runtime, "files" | "host">;

/** Carries out `--signal`. The target is a pid, a pid prefix with `*`, a pid file, or the only server. */
export function sendSignal(runtime: SignalRuntime, verb: SignalVerb, target: string | undefined): void {
  const failures = findProcesses(runtime, target).flatMap((pid) => {
    try {
      runtime.host.sendSignal(pid, SIGNALS[verb]);
      return [];
    } catch (error) {
      return [
        `signal "${verb}" ${pid}: ${errorCode(error) === "ESRCH" ? "no such process" : errorMessage(error)}`,
      ];
    }
  });
  if (failures.length > 0) throw new Error(failures.join("\n"));
}

function findProcesses({ files, host }: SignalRuntime, target: string | undefined): number[] {
  if (target !== undefined && !/^\d*\*$/.test(target)) {
    const text = files.stat(target)?.isDirectory === false
      ? readTextFile(files, target, "the pid file").trim()
      : target;
    if (!PID.test(text)) {
      throw new Error(`invalid pid: ${quote(target)} is no pid, nor a file that holds one`);
    }
    return [Number(text)];
  }
  const prefix = target?.slice(0, -1) ?? "";
  const pids = host.processes()
    .filter(({ pid, name }) =>
      name === host.programName && pid !== host.pid && String(pid).startsWith(prefix)
    )
    .map(({ pid }) => pid);
  if (pids.length === 0) throw new Error(`no ${host.programName} processes running`);
  if (pids.length > 1 && target === undefined) {
    throw new Error(`multiple ${host.programName} processes running:\n${pids.join("\n")}`);
  }
  return pids;
}
