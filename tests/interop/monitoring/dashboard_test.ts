import assert from "node:assert/strict";
import { after, test } from "node:test";
import { RawClient, startServer, until } from "../../support/mod.ts";
import { launchChromium } from "../chromium.ts";
import { HOSTILE, SCENE_CONFIG, setScene } from "./scene.ts";

const browser = await launchChromium();
after(() => browser.close());

async function open(server, path, options = {}) {
  const page = await browser.newPage(options);
  const [origin] = server.ports.monitoring;
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(`${origin}${path}`) || faults.push(request.url()));
  await page.goto(origin + path);
  const rowsOf = (id) =>
    page.locator(`#${id} tbody tr`).evaluateAll((rows) =>
      rows.map((row) => [...row.cells].map((cell) => cell.textContent))
    );
  return { page, faults, rowsOf };
}

test("the dashboard shows a server's work as text, and sorts by keyboard", async () => {
  await using server = await startServer({ config: `jetstream: true, write_deadline: 2m\n${SCENE_CONFIG}` });
  await using client = await setScene(server);
  using slow = await RawClient.connect(server, { user: "a", pass: "a", name: "sleeper" });
  await slow.exchange("SUB flood 1\r\n");
  slow.socket.pause();
  for (let count = 0; count < 24; count++) client.publish("flood", new Uint8Array(1_000_000));
  await client.flush();

  const { page, faults, rowsOf } = await open(server, "/");
  await page.getByRole("status").getByText("Healthy", { exact: true }).waitFor();
  const [consumer] = await until(async () => (await rowsOf("consumers")).length > 0 && rowsOf("consumers"));
  assert.deepEqual([consumer[0], consumer[1], consumer[2], consumer[5]], ["billing", "3", "ORDERS", "2"]);
  assert.equal((await rowsOf("streams"))[0][3], "5");
  const names = async () => (await rowsOf("connections")).map((row) => row[1]);
  assert.deepEqual(await names(), ["sleeperslow", `${HOSTILE}\\\n`]);
  assert.equal(await page.locator("img").count(), 0);
  assert.doesNotMatch(await page.content(), /secret payload/);

  await page.getByRole("button", { name: "Published" }).focus();
  await page.keyboard.press("Enter");
  await until(async () => (await names())[1] === "sleeperslow");
  assert.deepEqual(faults, []);
  await server.kill();
  await page.getByRole("alert").getByText("does not answer").waitFor();
});

test("under a base path and on a phone, it says what to do and follows the theme", async () => {
  await using server = await startServer({ config: 'http_base_path: "/nats"' });
  const { page, faults } = await open(server, "/nats", {
    viewport: { width: 360, height: 740 },
    colorScheme: "dark",
  });
  await page.getByText("Nobody is connected").waitFor();
  await page.locator("#streams").getByText("JetStream is off").waitFor();
  assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  const brightness = () =>
    page.evaluate(() => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]));
  assert(await brightness() < 64);
  await page.getByRole("button", { name: "Dark" }).click();
  assert(await brightness() > 192);
  assert.deepEqual(faults, []);
});
