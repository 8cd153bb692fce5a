/** Why a connection ended, in the words that monitoring tools know. */
export type CloseReason =
  | "Client Closed"
  | "Authentication Timeout"
  | "Authentication Failure"
  | "Authentication Expired"
  | "Credentials Revoked"
  | "Maximum Account Connections Exceeded"
  | "Maximum Subscriptions Exceeded"
  | "Slow Consumer (Pending Bytes)"
  | "Slow Consumer (Write Deadline)"
  | "Read Error"
  | "Parse Error"
  | "Stale Connection"
  | "Protocol Violation"
  | "Bad Client Protocol Version"
  | "Maximum Connections Exceeded"
  | "Maximum Message Payload Exceeded"
  | "Maximum Control Line Exceeded"
  | "No Responders Requires Headers"
  | "TLS Handshake Failure"
  | "Proxy Not Trusted"
  | "Proxy Required"
  | "Kicked"
  | "Server Shutdown"
  | "Internal Error";

export function isSlowConsumer(reason: CloseReason): boolean {
  return reason.startsWith("Slow Consumer");
}
