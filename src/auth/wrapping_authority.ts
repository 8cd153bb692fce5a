import type { Applicant, Grant, Verdict } from "../core/gatekeeper.ts";
import type { Authority } from "./authority.ts";

/** An authority that decides on some clients itself, and leaves the rest to another. It always guards. */
export abstract class WrappingAuthority implements Authority {
  readonly isGuarding = true;
  readonly needsCredentials: boolean;
  readonly needsNonce: boolean;
  readonly timeoutMillis: number;
  protected readonly inner: Authority;

  constructor(inner: Authority) {
    this.inner = inner;
    this.needsCredentials = inner.needsCredentials || !inner.isGuarding;
    this.needsNonce = inner.needsNonce;
    this.timeoutMillis = inner.timeoutMillis;
  }

  abstract admit(applicant: Applicant): Verdict | Promise<Verdict>;
  abstract review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict>;

  start(): Promise<void> {
    return this.inner.start();
  }

  stop(): void {
    this.inner.stop();
  }

  loadAccount(name: string): Promise<void> {
    return this.inner.loadAccount(name);
  }
}
