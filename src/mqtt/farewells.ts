import type { CloseReason } from "../core/close_reason.ts";
import { Reason } from "./wire/codes.ts";

/** What a device is told when the server closes its connection for a cause that any client can meet. */
export const REASONS_BY_CAUSE: Partial<Record<CloseReason, number>> = {
  "Authentication Timeout": Reason.NOT_AUTHORIZED,
  "Authentication Failure": Reason.NOT_AUTHORIZED,
  "Authentication Expired": Reason.CONNECT_TIME_OVER,
  "Credentials Revoked": Reason.NOT_AUTHORIZED,
  "Proxy Not Trusted": Reason.NOT_AUTHORIZED,
  "Proxy Required": Reason.NOT_AUTHORIZED,
  "TLS Handshake Failure": Reason.NOT_AUTHORIZED,
  "Maximum Account Connections Exceeded": Reason.QUOTA_EXCEEDED,
  "Maximum Connections Exceeded": Reason.QUOTA_EXCEEDED,
  "Maximum Subscriptions Exceeded": Reason.QUOTA_EXCEEDED,
  "Kicked": Reason.ADMINISTRATIVE,
  "Server Shutdown": Reason.SHUTTING_DOWN,
  "Internal Error": Reason.FAILED,
};

/** A user who is no longer let in publishes nothing, not even a will. */
export function forfeitsWill(cause: CloseReason): boolean {
  const reason = REASONS_BY_CAUSE[cause];
  return reason === Reason.NOT_AUTHORIZED || reason === Reason.CONNECT_TIME_OVER;
}
