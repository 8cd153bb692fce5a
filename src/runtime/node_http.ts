import type { IncomingMessage, Server, ServerResponse } from "node:http";
import process from "node:process";
import type { HttpHandler } from "./network.ts";

const BAD_REQUEST = 400;

/** Serves a fetch handler through node:http, which is loaded only now. */
export function createHttpServer(handler: HttpHandler): Server {
  return process.getBuiltinModule("node:http").createServer((incoming, outgoing) => {
    answer(incoming, outgoing, handler).catch(() => outgoing.destroy());
  });
}

async function answer(
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  handler: HttpHandler,
): Promise<void> {
  const request = requestOf(incoming);
  if (request === undefined) return void outgoing.writeHead(BAD_REQUEST).end();
  const { status, headers, body } = await handler(request);
  outgoing.writeHead(status, [...headers].flat());
  if (body === null) return void outgoing.end();
  // A large report is made as fast as it is read, and no further once its reader has left.
  const { Readable, promises: { pipeline } } = process.getBuiltinModule("node:stream");
  await pipeline(Readable.fromWeb(body as Parameters<typeof Readable.fromWeb>[0]), outgoing);
}

/** Undefined if its host, target or method is not one that a `Request` can have. */
function requestOf(incoming: IncomingMessage): Request | undefined {
  const { method, url: target = "/", headersDistinct, headers: { host = "localhost" } } = incoming;
  const headers = Object.entries(headersDistinct)
    .flatMap(([name, values = []]) => values.map((value): [string, string] => [name, value]));
  const body = method === "GET" || method === "HEAD" ? undefined : incoming;
  try {
    const url = target.startsWith("/") ? new URL(`http://${host}`).origin + target : target;
    return new Request(url, { method, headers, body, duplex: "half" } as RequestInit);
  } catch {
    return undefined;
  }
}
