import { randomBytes, randomFillSync } from "node:crypto";
import type { Address, ByteStream, Network } from "../../../src/runtime/network.ts";
import { SystemClock } from "../../../src/runtime/system_clock.ts";
import { Approach } from "../../../src/transport/approach.ts";
import { formatHead, readHead, statusOf } from "../../../src/transport/http_head.ts";
import { KEY_BYTES, VERSION } from "../../../src/transport/websocket/handshake.ts";
import { WebSocketStream } from "../../../src/transport/websocket/websocket_stream.ts";

const PATIENCE_MILLIS = 10_000;

const clock = new SystemClock();

/** A client's WebSocket, which masks what it sends as a browser does. */
export async function dialWebSocket(network: Network, address: Address): Promise<ByteStream> {
  const approach = new Approach(clock);
  await approach.dial(network, address, PATIENCE_MILLIS);
  const request = formatHead("GET / HTTP/1.1", [
    ["Host", address.host],
    ["Upgrade", "websocket"],
    ["Connection", "Upgrade"],
    ["Sec-WebSocket-Key", randomBytes(KEY_BYTES).toString("base64")],
    ["Sec-WebSocket-Version", VERSION],
  ]);
  await approach.write(request, PATIENCE_MILLIS);
  const head = await readHead(approach.prelude, clock.monotonicMillis() + PATIENCE_MILLIS);
  if (!head || statusOf(head) !== 101) {
    approach.close();
    throw new Error("the server refused the WebSocket upgrade");
  }
  const keys = { fill: (bytes: Uint8Array) => void randomFillSync(bytes) };
  return new WebSocketStream(approach.finish(), clock, { peerMasking: "forbidden", keys });
}
