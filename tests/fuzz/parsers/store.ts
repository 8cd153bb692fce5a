// A stream's segments, index and journals, as a server wrote them. Another starts on them and reads all.
import { decodeText } from "../../../src/base/text.ts";
import { StartError } from "../../../src/server/start_error.ts";
import { Session } from "../../sim/jetstream/session.ts";
import { simulate } from "../../sim/world.ts";
import { filesOn, putFiles, reframed } from "../files.ts";
import { JETSTREAM, Stage } from "../stage.ts";
import { logIn, STREAM_USES } from "../traffic.ts";
import type { Trial } from "../trial.ts";

function written(ending: "stop" | "kill") {
  return simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ max_msgs_per_subject: 4, allow_direct: true, allow_msg_ttl: true });
    await session.putConsumer("C", { max_deliver: 3 });
    for (let at = 0; at < 14; at++) {
      await session.publish(
        `s.${at % 3}`,
        `m${at}`,
        at % 2 === 0 ? { "Nats-Msg-Id": `${at}`, "Nats-TTL": "1h" } : {},
      );
    }
    const [first, second] = await session.fetch("C", 4);
    await session.ack(first, "-NAK");
    await session.ack(second);
    await session.call("STREAM.MSG.DELETE.S", { seq: 9, no_erase: true });
    await session.machine[ending]();
    return new Map([...filesOn(session.machine.disk)].filter(([path]) => path.includes("/streams/")));
  });
}

const STORES = [await written("stop"), await written("kill")];

const isIndex = (bytes: Uint8Array) => decodeText(bytes.subarray(0, 8)) === "natterIX";

export default function (trial: Trial): Promise<void> {
  const files = new Map(trial.pick(STORES));
  const [path, bytes] = trial.pick([...files]);
  // An index whose checksums hold is trusted. So it is only damaged, and forged files are read without it.
  const isForged = !isIndex(bytes) && trial.chance(0.7);
  for (const [each, content] of files) if (isForged && isIndex(content)) files.delete(each);
  files.set(path, trial.note(isForged ? reframed(trial, bytes) : trial.bytes(bytes)));
  const stage = new Stage(trial, { jetstream: JETSTREAM });
  putFiles(stage.machine.disk, files);
  return stage.play(async () => {
    if (stage.machine.errors.length > 0) trial.refused++;
    stage.write(await logIn(stage), STREAM_USES);
  }).catch((error) => trial.excuse(error, StartError));
}
