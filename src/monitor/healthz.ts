import { type HealthFault, jetStreamFaults } from "./jetstream_health.ts";
import type { Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";

export interface Health {
  readonly status: "ok" | "unavailable" | "error";
  readonly status_code: number;
  readonly error?: string;
  readonly errors?: readonly object[];
}

/** Whether the server can do its job, or the part of it that the query names. */
export function healthz(server: ServerView, query: Query): Health {
  const showsAll = query.flag("details");
  const faults = faultsOf(server, query);
  if (faults.length === 0) return { status: "ok", status_code: 200 };
  const [{ type, error, status: status_code = 503 }] = faults;
  if (!showsAll) return { status: type === "BAD_REQUEST" ? "error" : "unavailable", status_code, error };
  return { status: "error", status_code, errors: faults.map((fault) => ({ ...fault, status: undefined })) };
}

function faultsOf(server: ServerView, query: Query): HealthFault[] {
  const [account, stream, consumer] = ["account", "stream", "consumer"].map((name) => query.text(name));
  const skips = ["js-enabled", "js-enabled-only", "js-server-only"].map((name) => query.flag(name));
  const isMetaOnly = query.flag("js-meta-only");
  if (stream !== undefined && account === undefined) return [lacking("account", "stream")];
  if (consumer !== undefined && stream === undefined) return [lacking("stream", "consumer")];
  const error = server.ailment();
  if (error !== undefined) return [{ type: "CONNECTION", error }];
  if (skips.includes(true) || server.jetStream === undefined) return [];
  return jetStreamFaults(server.jetStream, { account, stream, consumer, isMetaOnly });
}

function lacking(parameter: string, part: string): HealthFault {
  const error = `"${parameter}" must not be empty when checking ${part} health`;
  return { type: "BAD_REQUEST", error, status: 400 };
}
