import { InternalSubscription } from "../core/subscription.ts";

/** Hears only what is published in its own account, and nothing that a stream import brings. */
export class PrivateSubscription extends InternalSubscription {
  override get hearsImports(): boolean {
    return false;
  }
}
