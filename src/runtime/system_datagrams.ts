import process from "node:process";
import type { Address, DatagramSender, Network } from "./network.ts";

/** Neither engine has a stable way to reach a Unix datagram socket, so that goes through the C library. */
export const SOCKET_CALLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

export interface SocketCalls {
  socket(family: number, type: number, protocol: number): number;
  connect(descriptor: number, address: Uint8Array, length: number): number;
  send(descriptor: number, bytes: Uint8Array, length: bigint, flags: number): number;
  close(descriptor: number): number;
}

// Linux's values.
const C_LIBRARY = "libc.so.6";
const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK = 0x800;
const SOCK_CLOEXEC = 0x80000;
const MAX_PATH_BYTES = 107;

/** How many may wait for a name to be resolved, or for the socket. */
const MAX_UNSENT_DATAGRAMS = 10_000;

type OnFailure = (error: Error) => void;

export function datagramsBy(loadSocketCalls: (library: string) => SocketCalls): Network["openDatagrams"] {
  return (target, onFailure = () => {}) => {
    if (!("path" in target)) return openUdp(target, onFailure);
    if (process.platform !== "linux") throw new Error("a Unix datagram socket can be reached only on Linux");
    return openUnix(target.path, loadSocketCalls(C_LIBRARY), onFailure);
  };
}

function openUdp({ host, port }: Address, onFailure: OnFailure): DatagramSender {
  const socket = process.getBuiltinModule("node:dgram").createSocket(host.includes(":") ? "udp6" : "udp4");
  socket.on("error", onFailure).unref();
  let unsent = 0;
  let isClosed = false;
  const sent = (error: Error | null) => {
    if (--unsent === 0 && isClosed) socket.close();
    if (error) onFailure(error);
  };
  return {
    send(bytes) {
      if (isClosed || unsent === MAX_UNSENT_DATAGRAMS) return;
      unsent++;
      socket.send(new Uint8Array(bytes), port, host, sent);
    },
    close() {
      if (!isClosed && unsent === 0) socket.close();
      isClosed = true;
    },
  };
}

function openUnix(path: string, calls: SocketCalls, onFailure: OnFailure): DatagramSender {
  const name = new TextEncoder().encode(path);
  if (name.length > MAX_PATH_BYTES) {
    throw new Error(`the path of a socket has at most ${MAX_PATH_BYTES} bytes`);
  }
  const address = Uint8Array.of(...new Uint8Array(Uint16Array.of(AF_UNIX).buffer), ...name, 0);
  let descriptor = calls.socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  const connect = () => calls.connect(descriptor, address, address.length) === 0;
  const send = (bytes: Uint8Array) => calls.send(descriptor, bytes, BigInt(bytes.length), 0) >= 0;
  const close = () => {
    if (descriptor >= 0) calls.close(descriptor);
    descriptor = -1;
  };
  if (!connect()) {
    close();
    throw new Error(`no datagram socket can be reached at ${path}`);
  }
  return {
    send(bytes) {
      // A receiver that was restarted has a new socket at the same path.
      if (descriptor < 0 || send(bytes) || (connect() && send(bytes))) return;
      onFailure(new Error(`${path} did not take a datagram`));
    },
    close,
  };
}
