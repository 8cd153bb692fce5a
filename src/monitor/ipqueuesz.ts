import type { Query } from "./query.ts";
import type { MonitorView } from "./server_view.ts";

/** The work that waits inside the server. A message is handled where it is read, so there are few such queues. */
export function ipqueuesz({ jobs, jetStream }: MonitorView, query: Query): object {
  const [showsEmpty, part] = [query.flag("all"), query.text("queues") ?? ""];
  const queues: [name: string, pending: number, inProgress: number][] = [
    ["Reports", jobs.waiting, jobs.underWay],
  ];
  for (const [account, { api }] of jetStream?.tenants ?? []) {
    queues.push([`[ACC:${account}] JetStream API requests`, 0, api.openRequests]);
  }
  return new Map(
    queues.filter(([name, pending, inProgress]) =>
      name.includes(part) && (showsEmpty || pending + inProgress > 0)
    )
      .map(([name, pending, inProgress]) => [name, { pending, in_progress: inProgress || undefined }]),
  );
}
