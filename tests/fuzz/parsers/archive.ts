// Backups of both kinds, a tar of files and a list of messages, which a server restores and then reads.
import { Buffer } from "node:buffer";
import { decodeStream, encodeStream } from "../../support/s2.ts";
import { streamFiles, tarOf } from "../../unit/migration/reference_files.ts";
import { changedStreamFiles } from "../reference_stream.ts";
import { JETSTREAM, Stage, type Talker } from "../stage.ts";
import { logIn, publish, STREAM_USES } from "../traffic.ts";
import { Trial } from "../trial.ts";

const SETTLE_MILLIS = 100;

async function ask(stage: Stage, talker: Talker, text: string | Uint8Array): Promise<string> {
  talker.heard = "";
  stage.write(talker, text);
  await stage.world.sleep(SETTLE_MILLIS);
  return talker.heard;
}

async function restore(
  stage: Stage,
  talker: Talker,
  content: Uint8Array,
  storage = "file",
): Promise<boolean> {
  const request = JSON.stringify({
    config: { name: "S", subjects: ["s.>"], storage, allow_direct: true },
    state: {},
  });
  const answer = await ask(stage, talker, publish("$JS.API.STREAM.RESTORE.S", request));
  const [, subject] = /"deliver_subject":"(.+?)"/.exec(answer)!;
  const stream = encodeStream(content);
  stage.write(talker, Buffer.concat([Buffer.from(`PUB ${subject} inbox.1 ${stream.length}\r\n`), stream]));
  return (await ask(stage, talker, `\r\n${publish(subject)}`)).includes('"created"');
}

/** What a server's own backup of the sample holds. */
let list: Uint8Array;
await new Stage(new Trial(1), { jetstream: JETSTREAM }).play(async (stage) => {
  const talker = await logIn(stage);
  await restore(stage, talker, tarOf(streamFiles()));
  const heard = await ask(
    stage,
    talker,
    publish("$JS.API.STREAM.SNAPSHOT.S", '{"deliver_subject":"inbox.backup"}'),
  );
  const chunks = [...heard.matchAll(/^MSG inbox\.backup .* (\d+)\r\n/gm)]
    .map(({ 0: line, 1: size, index }) =>
      heard.slice(index + line.length, index + line.length + Number(size))
    );
  list = decodeStream(Buffer.from(chunks.join(""), "latin1"), 2 ** 20);
});

function archive(trial: Trial): Uint8Array {
  const rename = ([path, bytes]) => [trial.chance(0.2) ? trial.text(path).slice(0, 99) : path, bytes];
  return trial.pick([
    () => tarOf(changedStreamFiles(trial)),
    () => tarOf(changedStreamFiles(trial)),
    () => trial.bytes(tarOf([...streamFiles()].map(rename), trial.pick([..."0005xL"]))),
    () => trial.bytes(list),
    () =>
      Buffer.from(
        Buffer.from(list).toString("latin1").replace(/\d+/g, (n) =>
          trial.chance(0.1) ? `${trial.below(10 ** n.length)}` : n),
        "latin1",
      ),
  ])();
}

export default function (trial: Trial): Promise<void> {
  return new Stage(trial, { jetstream: JETSTREAM }).play(async (stage) => {
    const talker = await logIn(stage);
    for (let count = 0; count < 10; count++) {
      if (await restore(stage, talker, trial.note(archive(trial)), trial.pick(["file", "memory"]))) {
        await ask(stage, talker, STREAM_USES);
        await ask(stage, talker, publish("$JS.API.STREAM.DELETE.S"));
      } else trial.refused++;
    }
  });
}
