// A lock is a listening Unix socket in the locked directory. The kernel closes it when its process ends, and
// any process that sees the directory can try it, so neither a reused pid nor a container misleads.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

type Release = () => void;

const SOCKET_NAME = /^lock-[0-9a-f]{12}$/;
/** The system keeps about 104 bytes of a socket's path, and the socket's own name needs some. */
const MAX_DIRECTORY_BYTES = 80;
const NOBODY_LISTENS = ["ECONNREFUSED", "ENOENT"];

export async function lockDirectory(directory: string): Promise<Release | undefined> {
  const { dev, ino } = fs.statSync(directory, { bigint: true });
  const identity = `natter-${dev.toString(36)}-${ino.toString(36)}`;
  if (process.platform === "win32") return await lockByPipe(identity);
  try {
    return await lockBySocket(directory);
  } catch {
    // Some volumes cannot hold a socket. This still keeps out servers that share the temporary directory.
    const standIn = join(tmpdir(), identity);
    fs.mkdirSync(standIn, { recursive: true, mode: 0o700 });
    return await lockBySocket(standIn);
  }
}

/** Each contender listens before it looks for others, so of two at the same moment at most one wins. */
async function lockBySocket(directory: string): Promise<Release | undefined> {
  const descriptor = fs.openSync(directory, "r");
  const isShort = new TextEncoder().encode(directory).length <= MAX_DIRECTORY_BYTES;
  const shortPath = isShort ? directory : `/proc/self/fd/${descriptor}`;
  const ownName = `lock-${randomBytes(6).toString("hex")}`;
  let server: net.Server | undefined;
  const release = () => {
    server?.close();
    fs.rmSync(join(directory, ownName), { force: true });
    fs.closeSync(descriptor);
  };
  let isHeld = false;
  try {
    server = await listen(join(shortPath, ownName));
    for (const name of fs.readdirSync(directory)) {
      if (name === ownName || !SOCKET_NAME.test(name)) continue;
      if (await isListening(join(shortPath, name))) return undefined;
      fs.rmSync(join(directory, name), { force: true });
    }
    isHeld = fs.existsSync(join(directory, ownName));
    return isHeld ? release : undefined;
  } finally {
    if (!isHeld) release();
  }
}

async function lockByPipe(identity: string): Promise<Release | undefined> {
  try {
    const server = await listen(`\\\\.\\pipe\\${identity}`);
    return () => void server.close();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return undefined;
    throw error;
  }
}

function listen(path: string): Promise<net.Server> {
  return new Promise((resolve, reject) => {
    const server = net.createServer((socket) => socket.destroy());
    server.on("error", reject);
    server.listen(path, () => resolve(server.unref()));
  });
}

/** In doubt, such as for another user's socket, the answer is yes. */
function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = net.connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", (error: NodeJS.ErrnoException) => resolve(!NOBODY_LISTENS.includes(error.code ?? "")));
  });
}
