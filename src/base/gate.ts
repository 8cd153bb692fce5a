/** Lets a limited number of jobs run at a time, and the others in their turn. */
export class Gate {
  #vacancies: number;
  #waiting: Array<() => void> = [];
  /** The waiting jobs that come first, in reverse. */
  #next: Array<() => void> = [];

  constructor(width: number) {
    this.#vacancies = width;
  }

  /** If there is a vacancy, the job starts within this call. */
  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#vacancies > 0) this.#vacancies--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      if (this.#next.length === 0) [this.#next, this.#waiting] = [this.#waiting.reverse(), this.#next];
      const resume = this.#next.pop();
      if (resume === undefined) this.#vacancies++;
      else resume();
    }
  }
}
