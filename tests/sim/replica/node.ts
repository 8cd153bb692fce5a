import { NO_QUOTA } from "../../../src/auth/account_plan.ts";
import { FastRandom } from "../../../src/base/fast_random.ts";
import { WriterPool } from "../../../src/base/writer_pool.ts";
import { Account } from "../../../src/core/account.ts";
import { Turn } from "../../../src/core/turn.ts";
import { NO_CONFIG_LIMITS } from "../../../src/jetstream/config/limits.ts";
import type { JetStreamContext } from "../../../src/jetstream/context.ts";
import { Exchange } from "../../../src/jetstream/exchange.ts";
import { Quota } from "../../../src/jetstream/quota.ts";
import type { ReplicaParts, StreamReplica } from "../../../src/jetstream/replica/stream_replica.ts";
import type { Stream } from "../../../src/jetstream/stream/stream.ts";
import { Allowance } from "../../../src/jetstream/usage.ts";
import { silentLog } from "../../../src/log/log.ts";
import { openRaftHost } from "../../../src/raft/mod.ts";
import { StoreDirectory } from "../../../src/store/directory/store_directory.ts";
import { SimulatedDisk } from "../disk.ts";
import { SimulatedProcess } from "../process.ts";
import type { World } from "../world.ts";

/** So small that a short test meets full segments, compaction, and replicas that the log no longer reaches. */
const SEGMENT_BYTES = 16 * 1024;
const RETAINED_BYTES = 32 * 1024;

/** What a replica needs of a server, without the server. */
export class Node {
  readonly name: string;
  readonly disk: SimulatedDisk;
  readonly errors: string[] = [];
  process: SimulatedProcess | undefined;
  parts!: ReplicaParts;
  replica: StreamReplica | undefined;
  /** While it leads, or holds the only copy. */
  stream: Stream | undefined;
  readonly #world: World;

  constructor(world: World, name: string) {
    this.#world = world;
    this.name = name;
    this.disk = new SimulatedDisk(world.random.below(2 ** 31));
  }

  get isUp(): boolean {
    return this.process?.isDead === false;
  }

  async boot(send: (to: string, frame: Uint8Array) => void): Promise<void> {
    const { clock, network, random } = this.#world;
    const process = new SimulatedProcess(this.name, clock, this.disk, network, random.below(2 ** 31));
    this.replica = this.stream = undefined;
    const log = { ...silentLog, error: (line: string) => void (process.isDead || this.errors.push(line)) };
    const turn = new Turn(process.clock, log);
    const directory = await StoreDirectory.open(process, {
      path: "/store",
      log,
      segmentBytes: SEGMENT_BYTES,
    });
    process.files.makeDirectory("/store/raft");
    await process.files.syncDirectory("/store");
    const host = await openRaftHost(process, {
      self: this.name,
      path: "/store/raft",
      log,
      transport: { send: (to, frame) => void (process.isDead || send(to, frame.slice())) },
      segmentBytes: 4 * SEGMENT_BYTES,
      retainedBytes: RETAINED_BYTES,
    });
    const account = new Account("A", new FastRandom(process.random), process.clock);
    const services = {
      settings: {
        serverId: this.name,
        serverName: this.name,
        strict: true,
        configLimits: NO_CONFIG_LIMITS,
        maxBufferedMessages: 100_000,
        maxBufferedBytes: 2 ** 27,
        maxOpenRequests: 1000,
        maxPayloadBytes: 2 ** 20,
        maxPendingBytes: 2 ** 26,
      },
      clock: process.clock,
      random: process.random,
      log,
      warnSparingly() {},
      turn,
      writers: new WriterPool(),
      usage: { memory: new Allowance(Infinity), file: new Allowance(Infinity) },
      openBatches: { atomic: 0, fast: 0, stagedBytes: 0 },
    };
    const quota = new Quota(new Map([["", NO_QUOTA]]), NO_CONFIG_LIMITS);
    const context: JetStreamContext = { ...services, quota, exchange: new Exchange(account, services) };
    const holds = (stream: Stream | undefined) => void (process.isDead || (this.stream = stream));
    this.parts = { context, directory, host, onLead: holds, onResign: () => holds(undefined) };
    this.process = process;
  }

  /** The paths of the stream's files. */
  files(pattern = /./): string[] {
    return [...this.disk.files().keys()].filter((path) => path.includes("/streams/") && pattern.test(path))
      .sort();
  }
}
