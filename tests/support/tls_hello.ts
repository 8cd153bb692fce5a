import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:net";
import type { Endpoint } from "./raw_client.ts";

export const GROUPS = { P256: 23, P384: 24, P521: 25, X25519: 29, X25519MLKEM768: 0x11ec };
export const CIPHERS = { AES_128_GCM: 0xc02b, AES_256_GCM: 0xc02c, CHACHA20: 0xcca9, AES_128_CBC: 0xc009 };

const HANDSHAKE_RECORD = 0x16;
const TLS_13_CIPHER = 0x1301;

const words = (...values: number[]) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
const sized = (...parts: Buffer[]) => Buffer.concat([words(Buffer.concat(parts).length), ...parts]);
const extension = (type: number, content: Buffer) => Buffer.concat([words(type), sized(content)]);

/**
 * A ClientHello, written by hand because Deno's client ignores `ciphers` and `ecdhCurve`. With `ciphers` it is for
 * TLS 1.2. Without, it is for 1.3 and has no key share, so that the server must name the group that it wants.
 */
export function clientHello(offer: { ciphers?: number[]; groups?: number[]; name?: string }): Buffer {
  const { ciphers, groups = Object.values(GROUPS), name } = offer;
  const body = sized(
    words(0x0303),
    Buffer.alloc(32 + 1),
    sized(words(...ciphers ?? [TLS_13_CIPHER])),
    Buffer.of(1, 0),
    sized(
      extension(10, sized(words(...groups))),
      extension(11, Buffer.of(1, 0)),
      extension(13, sized(words(0x0403))),
      ...name ? [extension(0, sized(Buffer.of(0), sized(Buffer.from(name))))] : [],
      ...ciphers ? [] : [extension(43, Buffer.of(2, 3, 4)), extension(51, sized())],
    ),
  );
  return Buffer.concat([Buffer.of(HANDSHAKE_RECORD, 3, 1), sized(Buffer.of(1, 0), body)]);
}

/** The server's first message, if it goes on with the handshake. It must have `handshake_first`. */
async function serverHello({ host, port }: Endpoint, hello: Buffer): Promise<Buffer | undefined> {
  const socket = connect({ host, port });
  socket.write(hello);
  const [answer] = await Promise.race([once(socket, "data"), once(socket, "end")]);
  socket.destroy();
  return answer?.[0] === HANDSHAKE_RECORD ? answer.subarray(5, 9 + answer.readUInt16BE(7)) : undefined;
}

export async function chosenCipher(server: Endpoint, ...ciphers: number[]): Promise<number | undefined> {
  const hello = await serverHello(server, clientHello({ ciphers }));
  return hello?.readUInt16BE(39 + hello[38]);
}

export async function chosenGroup(server: Endpoint, ...groups: number[]): Promise<number | undefined> {
  const hello = await serverHello(server, clientHello({ groups }));
  return hello?.readUInt16BE(hello.lastIndexOf(words(51, 2)) + 4);
}
