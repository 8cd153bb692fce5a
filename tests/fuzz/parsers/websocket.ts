// The HTTP upgrade, and then frames, plain and deflated.
import { Buffer } from "node:buffer";
import * as ws from "../../compat/websocket/support.ts";
import { Stage } from "../stage.ts";
import { clientOperation, maybeText } from "../traffic.ts";
import type { Trial } from "../trial.ts";

const NEEDED = [
  "Host: server:8080",
  "Upgrade: websocket",
  "Connection: keep-alive, Upgrade",
  "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
  "Sec-WebSocket-Version: 13",
  "Sec-WebSocket-Extensions: permessage-deflate; client_max_window_bits=15",
];
const OPTIONAL = [
  "Origin: http://server:8080",
  'Cookie: token="a%20b"; user=app',
  "X-Forwarded-For: 192.0.2.1, [2001:db8::1]",
  "Sec-WebSocket-Protocol: mqtt",
  "Nats-No-Masking: true",
];

function frames(trial: Trial): Uint8Array {
  const content = trial.chance(0.2) ? clientOperation(trial) : `PUB a 60\r\n${"abc".repeat(20)}\r\n`;
  const deflated = () => trial.chance(0.5) ? trial.bytes(ws.deflated(content)) : ws.deflated(content);
  const bytes = trial.pick([
    () => ws.frame(ws.FINAL | ws.BINARY, content),
    () => ws.frame(ws.FINAL | ws.COMPRESSED | ws.TEXT, deflated()),
    () =>
      Buffer.concat([
        ws.frame(ws.COMPRESSED | ws.BINARY, ws.deflated(content).subarray(0, 5)),
        ws.frame(ws.FINAL | ws.PING, "ping"),
        ws.frame(ws.FINAL | ws.CONTINUATION, deflated().subarray(5)),
      ]),
    () => ws.frame(ws.FINAL | trial.pick([ws.CLOSE, ws.PING, ws.PONG]), trial.bytes(ws.closing(1000, "bye"))),
  ])();
  return trial.chance(0.3) ? trial.bytes(bytes) : bytes;
}

export default function (trial: Trial): Promise<void> {
  const websocket = { port: 8080, no_tls: true, compression: true, same_origin: true };
  return new Stage(trial, { websocket, leafnodes: { port: 7422 } }).play((stage) => {
    const open = async () => {
      const talker = await stage.dial(8080);
      const lines = [`GET ${trial.pick(["/", "/", "/", "/?a=b", "/leafnode", "/mqtt"])} HTTP/1.1`, ...NEEDED];
      const head = [...lines, ...trial.some(OPTIONAL, 0.3)].map((line) => maybeText(trial, line, 0.05));
      await stage.say(talker, `${head.join("\r\n")}\r\n\r\n`);
      return talker;
    };
    return stage.converse(100, open, () => frames(trial));
  });
}
