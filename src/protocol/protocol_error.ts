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

export function lineTooLong(limit: number): ProtocolError {
  return new ProtocolError("line too long", `maximum control line exceeded: over ${limit} bytes`);
}

export function payloadTooLarge(size: number, limit: number): ProtocolError {
  return new ProtocolError("payload too large", `maximum payload exceeded: ${size} vs ${limit}`);
}

export function wrongSize(size: number): ProtocolError {
  return new ProtocolError("unknown operation", `a payload does not end after its stated ${size} bytes`);
}
