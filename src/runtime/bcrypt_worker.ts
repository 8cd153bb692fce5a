import { parentPort } from "node:worker_threads";
import { compareSync } from "bcryptjs";

parentPort!.on("message", ([password, hash]: [string, string]) => {
  let matches = false;
  try {
    matches = compareSync(password, hash);
  } catch {
    // A malformed hash matches nothing.
  }
  parentPort!.postMessage(matches);
});
