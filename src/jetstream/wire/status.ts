/** A refusal of a request that is answered by a status line rather than by JSON. */
export class Status {
  readonly code: number;
  readonly description: string;

  constructor(code: number, description: string) {
    this.code = code;
    this.description = description;
  }
}
