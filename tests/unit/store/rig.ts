import { Span } from "../../../src/base/span.ts";
import { silentLog } from "../../../src/log/log.ts";
import { StoreDirectory } from "../../../src/store/directory/store_directory.ts";
import type { StreamFolder } from "../../../src/store/directory/stream_folder.ts";
import { type MessageStore, StoredMessage } from "../../../src/store/message_store.ts";
import { SubjectFilter } from "../../../src/subject/filter.ts";
import { VirtualClock } from "../../sim/clock.ts";
import { type Mount, SimulatedDisk } from "../../sim/disk.ts";
import { SeededRandom } from "../../sim/random.ts";

export const bytesOf = (text) => new TextEncoder().encode(text);
export const textOf = (bytes) => new TextDecoder().decode(bytes);
export const filterOf = (...patterns) => new SubjectFilter(patterns);

/** Stores a message whose time is ten times its sequence. */
export function put(store, subject, payload = "", header = "") {
  return store.append(
    Span.of(subject),
    Span.of(header),
    Span.of(payload),
    BigInt(store.lastSequence + 1) * 10n,
  );
}

export function plain({ sequence, timeNanos, subject, header, payload }) {
  return { sequence, timeNanos, subject: `${subject}`, header: `${header}`, payload: `${payload}` };
}

export function allMessages(store, filter = SubjectFilter.everything) {
  const into = new StoredMessage();
  const all = [];
  for (let from = 0; store.loadNext(filter, from, into); from = into.sequence + 1) all.push(plain(into));
  return all;
}

export function sequencesOf(store, filter = SubjectFilter.everything) {
  return allMessages(store, filter).map(({ sequence }) => sequence);
}

/** A store directory with one stream on a simulated disk, through any number of lives. */
export class Rig {
  readonly disk: SimulatedDisk;
  readonly random: SeededRandom;
  readonly options;
  clock!: VirtualClock;
  files!: Mount;
  directory!: StoreDirectory;
  folder!: StreamFolder;
  store!: MessageStore;
  errors: string[] = [];
  warnings: string[] = [];

  constructor(seed = 1, options = {}) {
    this.disk = new SimulatedDisk(seed);
    this.random = new SeededRandom(seed + 1e6);
    this.options = { segmentBytes: 8192, ...options };
  }

  static async started(seed = 1, options = {}) {
    const rig = new Rig(seed, options);
    await rig.start();
    return rig;
  }

  async openDirectory() {
    const clock = this.clock = new VirtualClock();
    const files = this.files = this.disk.mount(clock);
    const log = {
      ...silentLog,
      error: (message) => files.isDead || this.errors.push(message),
      warn: (message) => files.isDead || this.warnings.push(message),
    };
    const parts = { files, clock, random: this.random };
    return this.directory = await clock.until(
      StoreDirectory.open(parts, { path: "/data", log, ...this.options }),
    );
  }

  async start() {
    await this.openDirectory();
    const { streams } = await this.clock.until(this.directory.listStreams());
    if (streams.length > 0) {
      this.folder = (await this.clock.until(this.directory.openStream("A", "S"))).folder;
    } else this.folder = this.directory.createStream("A", "S", bytesOf("config"));
    return this.store = this.folder.messages;
  }

  stop() {
    return this.clock.until(this.directory.close());
  }

  async restart() {
    await this.stop();
    return await this.start();
  }

  /** Resolves with the error, if any. */
  wait(when) {
    return this.clock.until(new Promise((resolve) => when(resolve)));
  }

  durable(target: Pick<MessageStore, "whenDurable"> = this.store) {
    return this.wait((done) => target.whenDurable(done));
  }

  paths(suffix = "") {
    return [...this.disk.files().keys()].filter((path) => path.endsWith(suffix)).sort();
  }

  sizeOf(path) {
    return this.disk.files().get(path).seen.length;
  }

  segmentBytes() {
    return this.paths(".seg").reduce((sum, path) => sum + this.sizeOf(path), 0);
  }

  /** Changes the disk from outside. */
  get outsider() {
    return this.disk.mount(new VirtualClock());
  }
}
