import { Buffer } from "node:buffer";
import type { Clock } from "../../src/runtime/clock.ts";
import type { Address, ByteStream, HttpHandler, Network, StreamHandler } from "../../src/runtime/network.ts";
import { pooledCopy } from "./pool.ts";
import type { SeededRandom } from "./random.ts";

const FIRST_FREE_PORT = 32_768;
const NOTHING = new Uint8Array(0);
const DIAL_TIMEOUT_MILLIS = 1000;

/** How bytes travel from one host to another. It is asked anew for each write, so it may change at any time. */
export interface Link {
  readonly minDelayMillis: number;
  readonly maxDelayMillis: number;
  /** How much may be sent and not yet read. Beyond it a write is short. */
  readonly windowBytes: number;
  /** The chance that a read ends at a random byte, not at the end of what has arrived. */
  readonly splitChance: number;
}

export const QUICK_LINK: Link = {
  minDelayMillis: 0.05,
  maxDelayMillis: 0.05,
  windowBytes: 256 * 1024,
  splitChance: 0,
};
export const ROUGH_LINK: Link = {
  minDelayMillis: 0.05,
  maxDelayMillis: 2,
  windowBytes: 700,
  splitChance: 0.3,
};

/** A process, as the network sees it. */
export interface Peer {
  readonly host: string;
  readonly isDead: boolean;
  /** Runs the work now, or when the process is no longer paused. */
  whenRunning?(work: () => void): void;
}

function failure(code: string, { host, port }: Address): Error {
  return Object.assign(new Error(`${code}: ${host}:${port}`), { code });
}

/** TCP between named hosts, in memory. */
export class SimulatedNetwork {
  linkBetween: (from: string, to: string) => Link = () => QUICK_LINK;
  readonly clock: Clock;
  readonly random: SeededRandom;
  readonly sockets = new Set<Socket>();
  readonly #acceptors = new Map<string, { owner: Peer; serve: (stream: ByteStream) => void }>();
  readonly #sites = new Map<string, { owner: Peer; serve: HttpHandler }>();
  /** What waits to get through, by `from>to`. */
  readonly #blocked = new Map<string, (() => void)[]>();
  #nextPort = FIRST_FREE_PORT;

  constructor(clock: Clock, random: SeededRandom) {
    this.clock = clock;
    this.random = random;
  }

  /** A process's view of the network. */
  attach(owner: Peer): Network {
    return {
      listen: (address, accept) => this.#bind(this.#acceptors, owner, address, accept),
      serveHttp: (address, handler) => this.#bind(this.#sites, owner, address, handler),
      dial: (address, connected) => this.#dial(owner, address, connected),
      callHttp: () => Promise.reject(new Error("the simulated network carries no outbound HTTP")),
      openDatagrams() {
        throw new Error("the simulated network carries no datagrams");
      },
      createTlsContext() {
        throw new Error("the simulated network carries no TLS");
      },
    };
  }

  async fetch(address: Address, path: string): Promise<Response> {
    const site = this.#sites.get(`${address.host}:${address.port}`);
    if (site === undefined || site.owner.isDead) throw failure("ECONNREFUSED", address);
    return await site.serve(new Request(`http://${address.host}:${address.port}${path}`));
  }

  /** Resets the connections between two hosts. What was on its way is lost. */
  cut(first: string, second: string): void {
    for (const socket of this.sockets) {
      if (socket.owner.host === first && socket.remote.host === second) {
        for (const end of [socket, socket.other]) end.reset();
      }
    }
  }

  /** Nothing gets from one host to the other until `heal`. As with TCP, it is held up and not lost. */
  block(from: string, to: string): void {
    if (!this.isBlocked(from, to)) this.#blocked.set(`${from}>${to}`, []);
  }

  isBlocked(from: string, to: string): boolean {
    return this.#blocked.has(`${from}>${to}`);
  }

  heal(): void {
    const held = [...this.#blocked.values()].flat();
    this.#blocked.clear();
    for (const arrive of held) this.clock.soon(arrive);
  }

  /** Has something arrive now, or once the way is open. */
  pass(from: string, to: string, arrive: () => void): void {
    const held = this.#blocked.size > 0 ? this.#blocked.get(`${from}>${to}`) : undefined;
    if (held === undefined) arrive();
    else held.push(arrive);
  }

  /** Closes the sockets of processes that have died. What they had written still arrives. */
  reap(): void {
    for (const socket of this.sockets) if (socket.owner.isDead) socket.close();
  }

  delayMillis(from: string, to: string): number {
    const { minDelayMillis, maxDelayMillis } = this.linkBetween(from, to);
    return minDelayMillis + (maxDelayMillis - minDelayMillis) * this.random.below(1000) / 1000;
  }

  #bind<Serve>(
    table: Map<string, { owner: Peer; serve: Serve }>,
    owner: Peer,
    wanted: Address,
    serve: Serve,
  ) {
    const address = { host: wanted.host, port: wanted.port || this.#nextPort++ };
    const key = `${owner.host}:${address.port}`;
    if (table.get(key)?.owner.isDead === false) throw failure("EADDRINUSE", address);
    table.set(key, { owner, serve });
    return {
      address,
      close: () => Promise.resolve(void (table.get(key)?.owner === owner && table.delete(key))),
    };
  }

  async #dial(owner: Peer, address: Address, connected: (stream: ByteStream) => void): Promise<void> {
    await new Promise<void>((resolve) =>
      this.clock.after(this.delayMillis(owner.host, address.host), resolve)
    );
    const acceptor = this.#acceptors.get(`${address.host}:${address.port}`);
    if (owner.isDead) return new Promise(() => {});
    if (this.isBlocked(owner.host, address.host) || this.isBlocked(address.host, owner.host)) {
      await new Promise<void>((resolve) => this.clock.after(DIAL_TIMEOUT_MILLIS, () => run(owner, resolve)));
      throw failure("ETIMEDOUT", address);
    }
    if (acceptor === undefined || acceptor.owner.isDead) throw failure("ECONNREFUSED", address);
    const near = new Socket(this, owner, address);
    const far = new Socket(this, acceptor.owner, { host: owner.host, port: this.#nextPort++ });
    [near.other, far.other] = [far, near];
    run(acceptor.owner, () => acceptor.serve(far));
    await new Promise<void>((resolve) => run(owner, () => resolve(connected(near))));
  }
}

function run(owner: Peer, work: () => void): void {
  if (owner.whenRunning !== undefined) owner.whenRunning(work);
  else if (!owner.isDead) work();
}

/** One end of a connection. */
class Socket implements ByteStream {
  readonly owner: Peer;
  readonly remote: Address;
  other!: Socket;
  readonly #network: SimulatedNetwork;
  #handler: StreamHandler | undefined;
  /** What has arrived and is not yet read. */
  #unread = NOTHING;
  #ending: { error?: Error } | undefined;
  /** What this end has written and the other has not yet read. */
  #outstandingBytes = 0;
  #lastArrivalMillis = 0;
  #isShort = false;
  #isPaused = false;
  #isClosed = false;

  constructor(network: SimulatedNetwork, owner: Peer, remote: Address) {
    this.#network = network;
    this.owner = owner;
    this.remote = remote;
    network.sockets.add(this);
  }

  get #isGone(): boolean {
    return this.#isClosed || this.owner.isDead;
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
    if (this.#unread.length > 0 || this.#ending !== undefined) this.#network.clock.soon(() => this.#read());
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#isGone) return end - start;
    if (this.#isShort) throw new Error("a write followed a short one before onWritable");
    const { windowBytes } = this.#network.linkBetween(this.owner.host, this.remote.host);
    const taken = Math.max(0, Math.min(end - start, windowBytes - this.#outstandingBytes));
    this.#isShort = taken < end - start;
    if (taken === 0) return 0;
    const copy = pooledCopy(bytes.subarray(start, start + taken));
    this.#outstandingBytes += taken;
    this.#send((other) =>
      other.#ending ||
      (other.#unread = other.#unread.length === 0 ? copy : Buffer.concat([other.#unread, copy]))
    );
    return taken;
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#network.clock.soon(() => this.#read());
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#network.sockets.delete(this);
    this.#send((other) => other.#ending ??= {});
  }

  reset(): void {
    this.#unread = NOTHING;
    this.#ending = { error: failure("ECONNRESET", this.remote) };
    this.resume();
  }

  /** Has something happen at the other end, after all that was sent before. */
  #send(arrive: (other: Socket) => unknown): void {
    const { clock } = this.#network;
    const now = clock.monotonicMillis();
    const due = now + this.#network.delayMillis(this.owner.host, this.remote.host);
    // The margin keeps rounding from changing the order.
    this.#lastArrivalMillis = Math.max(due, this.#lastArrivalMillis + 1e-5);
    const { other } = this;
    clock.after(
      this.#lastArrivalMillis - now,
      () =>
        this.#network.pass(this.owner.host, this.remote.host, () => {
          // A process that died unnoticed is found out by whoever next writes to it.
          if (other.owner.isDead) return other.close();
          arrive(other);
          other.#read();
        }),
    );
  }

  #read(): void {
    run(this.owner, () => this.#readNow());
  }

  #readNow(): void {
    if (this.#isGone || this.#isPaused || this.#handler === undefined) return;
    const { random, clock } = this.#network;
    const unread = this.#unread;
    if (unread.length === 0) {
      if (this.#ending === undefined) return;
      this.close();
      return this.#handler!.onClose(this.#ending.error);
    }
    const { splitChance } = this.#network.linkBetween(this.remote.host, this.owner.host);
    const count = random.chance(splitChance) ? 1 + random.below(unread.length) : unread.length;
    this.#unread = count === unread.length ? NOTHING : unread.subarray(count);
    const bytes = new Uint8Array(unread.buffer, unread.byteOffset, count);
    this.#handler!.onData(bytes);
    // A real socket reuses its buffer, so a reader that keeps it must be caught.
    bytes.fill(0);
    this.other.#onRead(count);
    if (count < unread.length || this.#ending !== undefined) clock.soon(() => this.#read());
  }

  #onRead(count: number): void {
    this.#outstandingBytes -= count;
    if (!this.#isShort) return;
    this.#network.clock.soon(() =>
      run(this.owner, () => {
        if (!this.#isShort || this.#isGone) return;
        this.#isShort = false;
        this.#handler!.onWritable(0);
      })
    );
  }
}
