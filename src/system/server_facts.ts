import { formatTime } from "../base/time.ts";
import type { Clock } from "../runtime/clock.ts";
import type { RequestOptions } from "./request_options.ts";

/** The server, as every event and reply describes it. */
export interface ServerFacts {
  readonly name: string;
  readonly host: string;
  readonly id: string;
  readonly cluster: string | undefined;
  readonly domain: string | undefined;
  readonly ver: string;
  readonly tags: readonly string[] | undefined;
  readonly metadata: ReadonlyMap<string, string> | undefined;
  readonly jetstream: boolean;
}

const JETSTREAM_FLAG = 1;

/** The `server` member of a message. */
export function stampOf(server: ServerFacts, seq: number, clock: Clock): object {
  return {
    ...server,
    flags: server.jetstream ? JETSTREAM_FLAG : 0,
    seq,
    time: formatTime(clock.wallNanos()),
  };
}

/** Whether the filters that any request may have let this server answer. */
export function isAddressed(server: ServerFacts, options: RequestOptions): boolean {
  const isExact = options.flag("exact_match");
  const fits = (filter: string, value = "") => {
    const wanted = options.text(filter);
    return wanted === "" || (isExact ? value === wanted : value.includes(wanted));
  };
  return fits("server_name", server.name) && fits("host", server.host) && fits("cluster", server.cluster) &&
    options.texts("tags").every((tag) => server.tags?.includes(tag.trim().toLowerCase())) &&
    ["", server.domain].includes(options.text("domain"));
}
