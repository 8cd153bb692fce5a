const FIRST_WINDOW_BYTES = 2 * 1024 * 1024;
const MAX_WINDOW_BYTES = 32 * 1024 * 1024;

/**
 * Bounds what a push consumer has sent and its client has not yet worked through. At half of the window the
 * client is asked for an answer, which it gives when it gets that far. The window doubles with each answer.
 */
export class FlowControl {
  /** The subject on which the answer is awaited. */
  question: string | undefined = undefined;
  #windowBytes = FIRST_WINDOW_BYTES;
  #unansweredBytes = 0;
  #bytesAtQuestion = 0;

  get isStalled(): boolean {
    return this.question !== undefined && this.#unansweredBytes > this.#windowBytes;
  }

  get wantsToAsk(): boolean {
    return this.question === undefined && this.#unansweredBytes > this.#windowBytes / 2;
  }

  onSent(bytes: number): void {
    this.#unansweredBytes += bytes;
  }

  onAsked(subject: string): void {
    this.question = subject;
    this.#bytesAtQuestion = this.#unansweredBytes;
  }

  /** The last token of its subject says which question it is for. */
  onAnswer(token: string): void {
    if (!this.question?.endsWith(`.${token}`)) return;
    this.question = undefined;
    this.#unansweredBytes -= this.#bytesAtQuestion;
    this.#windowBytes = Math.min(2 * this.#windowBytes, MAX_WINDOW_BYTES);
  }
}
