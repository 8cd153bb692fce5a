// A store directory of nats-server's, which a server imports as it starts.
import "../../../src/jetstream/reference/importer.ts";
import { StartError } from "../../../src/server/start_error.ts";
import { putFiles } from "../files.ts";
import { changedStreamFiles } from "../reference_stream.ts";
import { JETSTREAM, Stage } from "../stage.ts";
import { logIn, STREAM_USES } from "../traffic.ts";
import type { Trial } from "../trial.ts";

export default function (trial: Trial): Promise<void> {
  const files = [...changedStreamFiles(trial)];
  trial.note(files.map(([path, bytes]) => `${path} ${bytes.toString("hex")}`).join("\n"));
  const stage = new Stage(trial, { jetstream: JETSTREAM });
  putFiles(
    stage.machine.disk,
    new Map(files.map(([path, bytes]) => [`/store/jetstream/$G/streams/S/${path}`, bytes])),
  );
  return stage.play(async () => stage.write(await logIn(stage), STREAM_USES))
    .catch((error) => trial.excuse(error, StartError));
}
