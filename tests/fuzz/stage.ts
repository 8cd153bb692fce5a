import { Buffer } from "node:buffer";
import type { ByteStream } from "../../src/runtime/network.ts";
import type { Machine } from "../sim/machine.ts";
import { QUICK_LINK } from "../sim/network.ts";
import { World } from "../sim/world.ts";
import { assertNoFaultIn, type Trial } from "./trial.ts";

// The server loads these at their first use, which virtual time cannot wait for.
await Promise.all([
  import("../../src/jetstream/backup/handlers.ts"),
  import("../../src/monitor/metrics/metrics.ts"),
  import("../../src/server/ports/mqtt_listener.ts"),
  import("../../src/system/compressors.ts"),
  import("../../src/transport/websocket/deflate.ts"),
]);

export const JETSTREAM = { store_dir: "/store", max_file_store: 2 ** 30, max_memory_store: 2 ** 26 };
/** Long enough for a request's chain of syncs. */
const PAUSE_MILLIS = 10;
/** Long enough for the timers that the samples set. */
const AFTERMATH_MILLIS = 2500;

/** A connection that says what it is told to. It keeps the end of what it has heard. */
export class Talker {
  heard = "";
  isClosed = false;
  stream!: ByteStream;

  onData(bytes: Uint8Array): void {
    this.heard = (this.heard + Buffer.from(bytes).toString("latin1")).slice(-20_000);
  }

  onWritable(): void {}

  onClose(): void {
    this.isClosed = true;
  }
}

/** A whole server on the simulated runtime, so that nothing that an input makes it dial or write is real. */
export class Stage {
  readonly trial: Trial;
  readonly world: World;
  readonly machine: Machine;

  constructor(trial: Trial, settings: object) {
    this.trial = trial;
    this.world = new World(trial.seed);
    this.world.network.linkBetween = () => ({ ...QUICK_LINK, windowBytes: Infinity, splitChance: 0.3 });
    this.machine = this.world.addMachine("server", settings);
    this.machine.disk.maxFreeBytes = 2 ** 20;
  }

  async dial(port = 4222): Promise<Talker> {
    const talker = new Talker();
    await this.world.network.attach({ host: "peer", isDead: false })
      .dial({ host: "server", port }, (stream) => (talker.stream = stream).start(talker));
    return talker;
  }

  /** For what only prepares an input. */
  write(talker: Talker, content: string | Uint8Array): void {
    const bytes = Buffer.from(content);
    talker.stream.write(bytes, 0, bytes.length);
  }

  async say(talker: Talker, input: string | Uint8Array): Promise<void> {
    this.write(talker, this.trial.note(input));
    await this.world.sleep(PAUSE_MILLIS);
    if (talker.isClosed) this.trial.refused++;
    this.#check();
  }

  /** Says that many inputs, and opens another connection whenever the server has closed one. */
  async converse(count: number, open: () => Promise<Talker>, next: (talker: Talker) => string | Uint8Array) {
    for (let talker; count > 0; count--) {
      if (talker?.isClosed !== false) talker = await open();
      await this.say(talker, next(talker));
    }
  }

  /** Afterwards the server must still serve a bystander, stop cleanly, and start again on what it has stored. */
  async play(script: (stage: Stage) => Promise<unknown>): Promise<void> {
    const { world, machine } = this;
    const run = async () => {
      await machine.start();
      const bystander = await machine.connect();
      await script(this);
      await world.sleep(AFTERMATH_MILLIS);
      await bystander.flush();
      await machine.stop();
      if (!("jetstream" in machine.settings)) return;
      await machine.start();
      await world.sleep(PAUSE_MILLIS);
      await machine.stop();
    };
    try {
      await world.clock.until(run());
    } finally {
      machine.kill();
      this.#check();
    }
  }

  #check(): void {
    assertNoFaultIn([...this.machine.errors, ...this.machine.warnings]);
  }
}
