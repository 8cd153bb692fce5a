import { uniqueId } from "../../base/unique_id.ts";
import type { LinkContext } from "../context.ts";

/** The cluster's name. One that was made up gives way to a configured one, or to a greater one that was made up. */
export class ClusterName {
  value = "";
  isMadeUp = true;
  readonly #context: LinkContext;
  readonly #onChange: (sourceId: string | undefined) => void;

  /** `onChange` is told which server the new name came from. */
  constructor(
    configured: string | undefined,
    context: LinkContext,
    onChange: (sourceId: string | undefined) => void,
  ) {
    this.#context = context;
    this.#onChange = onChange;
    this.#set(configured ?? uniqueId(context.secureRandom), configured === undefined);
  }

  configure(name: string | undefined): void {
    if (name !== undefined) this.#change(name, false, undefined);
  }

  /** Takes a peer's name if it should. Returns whether the two then agree. */
  meet(name: string, isMadeUp: boolean, peerId: string): boolean {
    if (this.isMadeUp && (!isMadeUp || this.value < name)) this.#change(name, isMadeUp, peerId);
    return name === this.value;
  }

  #change(name: string, isMadeUp: boolean, sourceId: string | undefined): void {
    const isNew = name !== this.value;
    this.#set(name, isMadeUp);
    if (!isNew) return;
    this.#context.log.info(`Cluster name updated to ${name}`);
    this.#onChange(sourceId);
  }

  #set(name: string, isMadeUp: boolean): void {
    this.#context.peers.clusterName = this.value = name;
    this.isMadeUp = isMadeUp;
  }
}
