export type ProtocolFault =
  | "unknown operation"
  | "bad arguments"
  | "line too long"
  | "payload too large";

/** Input that breaks the protocol. The message says how, for the log; the connection cannot go on. */
export class ProtocolError extends Error {
  readonly fault: ProtocolFault;

  constructor(fault: ProtocolFault, message: string) {
    super(message);
    this.fault = fault;
  }
}
