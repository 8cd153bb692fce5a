import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { webSocketBlock } from "../compat/websocket/support.ts";
import { connectTo, startServer } from "../support/mod.ts";
import { launchChromium } from "./chromium.ts";

/** Runs in the page. It makes one request, and resolves to the reply, or to how the connection ended. */
function requestFromPage({ url, text }) {
  return new Promise((resolve) => {
    const socket = new WebSocket(url);
    socket.binaryType = "arraybuffer";
    let input = "";
    socket.onclose = ({ code }) => resolve({ code });
    socket.onopen = () =>
      socket.send(
        `CONNECT {"verbose":false}\r\nSUB reply 1\r\nPUB shout reply ${text.length}\r\n${text}\r\n`,
      );
    socket.onmessage = ({ data }) => {
      input += new TextDecoder().decode(data);
      const reply = /MSG reply 1 \d+\r\n(.*)\r\n/.exec(input)?.[1];
      if (reply === undefined) return;
      socket.onclose = ({ wasClean }) => resolve({ reply, wasClean, extensions: socket.extensions });
      socket.close(1000);
    };
  });
}

test("a page in Chromium logs in by cookie and exchanges compressed messages, if its origin is allowed", async () => {
  await using site = createServer((_, response) => {
    const fields = {
      "Content-Type": "text/html",
      "Set-Cookie": "session=sesame; HttpOnly",
      "Connection": "close",
    };
    response.writeHead(200, fields).end("<title>A page</title>");
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  const { port } = site.address();
  await using server = await startServer({
    config: webSocketBlock(`
      no_tls: true, compression: true, allowed_origins: ["http://127.0.0.1:${port}"], handshake_timeout: "60s"
      token_cookie: session, authorization { token: sesame, timeout: 60 }`),
  });
  await using service = await connectTo(server);
  service.subscribe("shout", { callback: (_, message) => message.respond(message.string().toUpperCase()) });
  await service.flush();

  await using browser = await launchChromium();
  const page = await browser.newPage();
  const url = server.ports.websocket[0];
  const text = Array.from({ length: 60_000 }, (_, at) => (at * at).toString(36)).join(" ");
  await page.goto(`http://127.0.0.1:${port}/`, { timeout: 0 });
  const { reply, ...rest } = await page.evaluate(requestFromPage, { url, text });
  assert.deepEqual(rest, {
    wasClean: true,
    extensions: "permessage-deflate; server_no_context_takeover; client_no_context_takeover",
  });
  assert(reply === text.toUpperCase(), "the reply is the text in capitals");

  await page.goto(`http://localhost:${port}/`, { timeout: 0 });
  assert.deepEqual(await page.evaluate(requestFromPage, { url, text }), { code: 1006 });
  await server.waitForLog("websocket handshake error");
});
