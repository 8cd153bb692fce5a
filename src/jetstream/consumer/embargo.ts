import { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";
import type { JetStreamContext } from "../context.ts";
import { Exchange } from "../exchange.ts";
import type { Ledger } from "./ledger.ts";

const MAX_HELD_BYTES = 4 * 1024 * 1024;

const held = new Message();
const heldAddress = new Span();

/**
 * Holds what a consumer sends until its ledger has committed the changes that go with it. So a leader that has
 * been replaced, and does not know it yet, delivers nothing, and every delivery is counted by the next one.
 */
export class Embargo extends Exchange {
  readonly #context: JetStreamContext;
  readonly #ledger: Ledger;
  readonly #onRelease: () => void;
  /** One for each of the ledger's batches, oldest first. */
  readonly #parcels: ByteWriter[] = [];
  #newestBatch = -1;
  #heldBytes = 0;
  #isLifted = false;
  /** Saves asking again for each message of a run whether anyone listens. */
  #heardAddress: Span | undefined = undefined;

  constructor(context: JetStreamContext, ledger: Ledger, onRelease: () => void) {
    super(context.exchange.account, context);
    this.#context = context;
    this.#ledger = ledger;
    this.#onRelease = onRelease;
  }

  get isFull(): boolean {
    return this.#heldBytes >= MAX_HELD_BYTES;
  }

  /** Returns whether anyone would take it now. */
  override deliver(message: Message, address: Span): boolean {
    if (this.#isLifted) return super.deliver(message, address);
    const isInRun = this.#newestBatch === this.#ledger.batchNumber;
    if (!(isInRun && address === this.#heardAddress) && !this.hasInterest(address)) return false;
    this.#heardAddress = address;
    const parcel = isInRun ? this.#parcels[this.#parcels.length - 1] : this.#begin();
    this.#heldBytes -= parcel.length;
    parcel.addSized(address);
    parcel.addSized(message.subject);
    parcel.addSized(message.reply);
    parcel.addSized(message.header);
    parcel.addSized(message.payload);
    this.#heldBytes += parcel.length;
    return true;
  }

  /** Sends what is held, and holds nothing from now on. */
  lift(): void {
    this.#isLifted = true;
    while (this.#parcels.length > 0) this.#release();
  }

  /** The same, but it drops what is held, and returns where that was to go. */
  discard(): Set<string> {
    const addresses = new Set<string>();
    this.#isLifted = true;
    while (this.#parcels.length > 0) this.#unpack(() => addresses.add(heldAddress.toString()));
    return addresses;
  }

  #begin(): ByteWriter {
    const parcel = this.#context.writers.take();
    this.#parcels.push(parcel);
    this.#newestBatch = this.#ledger.batchNumber;
    this.#ledger.confirm(() => {
      if (this.#parcels[0] !== parcel) return;
      this.#release();
      this.#onRelease();
    });
    return parcel;
  }

  #release(): void {
    this.#unpack(() => super.deliver(held, heldAddress));
  }

  #unpack(visit: () => void): void {
    const parcel = this.#parcels.shift()!;
    this.#heldBytes -= parcel.length;
    for (const reader = new ByteReader(parcel.view()); !reader.isDone; visit()) {
      reader.sized(heldAddress);
      reader.sized(held.subject);
      reader.sized(held.reply);
      reader.sized(held.header);
      reader.sized(held.payload);
    }
    this.#context.writers.give(parcel);
  }
}
