import { randomInt } from "node:crypto";
import { createServer, type Server } from "node:net";

// Below the range from which a system picks ports itself, so nothing takes one while its server is down.
const FIRST_PORT = 12_000;
const BLOCK_COUNT = 600;
const BLOCK_SIZE = 32;
const MAX_ATTEMPTS = 1000;

const spare: number[] = [];

function listen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once("error", () => resolve(undefined));
    server.listen({ host: "127.0.0.1", port }, () => resolve(server));
  });
}

/** Whoever listens on a block's first port owns the rest, until its process ends. */
async function claimBlock(): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const first = FIRST_PORT + BLOCK_SIZE * randomInt(BLOCK_COUNT);
    const claim = await listen(first);
    if (claim === undefined) continue;
    claim.unref();
    for (let port = first + 1; port < first + BLOCK_SIZE; port++) spare.push(port);
    return;
  }
  throw new Error("found no free block of ports");
}

/** A free port on loopback that no other test gets, even one in another process. */
export async function reservePort(): Promise<number> {
  for (;;) {
    if (spare.length === 0) await claimBlock();
    const port = spare.shift()!;
    const trial = await listen(port);
    if (trial === undefined) continue;
    await new Promise((resolve) => trial.close(resolve));
    return port;
  }
}
