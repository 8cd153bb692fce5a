// Run as a program, it fills a real bucket for a while and prints each sequence that it may acknowledge.
import { randomFillSync } from "node:crypto";
import process from "node:process";
import { silentLog } from "../../../src/log/log.ts";
import { SystemClock } from "../../../src/runtime/system_clock.ts";
import { SystemFiles } from "../../../src/runtime/system_files.ts";
import { StoreDirectory } from "../../../src/store/directory/store_directory.ts";
import { put } from "./rig.ts";

const clock = new SystemClock();

export function openRealDirectory(path) {
  const parts = { files: new SystemFiles(), clock, random: { fill: (bytes) => void randomFillSync(bytes) } };
  return StoreDirectory.open(parts, { path, log: silentLog, segmentBytes: 32 * 1024 });
}

if (import.meta.main) {
  const { messages } = (await openRealDirectory(process.argv[2])).createStream("A", "S", new Uint8Array(0));
  for (let round = 0; round < 20_000; round++) {
    for (let key = 0; key < 50; key++) {
      put(messages, `k.${key}`, `${messages.lastSequence + 1}`);
      if (round > 0) messages.removeOldest(`k.${key}`);
    }
    messages.flush();
    process.stdout.write(`${messages.lastSequence}\n`);
    await new Promise((resolve) => clock.after(1, resolve));
  }
}
