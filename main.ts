import process from "node:process";
import { systemRuntime } from "./src/runtime/system.ts";
import { runProgram } from "./src/server/command/program.ts";

runProgram(process.argv.slice(2), systemRuntime()).then((status) => process.exit(status));
