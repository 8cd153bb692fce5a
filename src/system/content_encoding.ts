import { encodeHeader } from "../protocol/headers.ts";
import type { Job } from "./jobs.ts";

export interface Encoded {
  readonly header?: Uint8Array;
  readonly payload: Uint8Array;
}

export type Encoder = (chunks: readonly Uint8Array[]) => Job<Encoded>;

/** What a request's `Accept-Encoding` asks for. A compressor is loaded only once somebody does. */
export async function encoderFor(accepted: string | undefined): Promise<Encoder> {
  const name = nameFor(accepted?.toLowerCase() ?? "");
  const header = name && encodeHeader(undefined, [["Content-Encoding", name]]);
  const compress = name === "gzip" || name === "snappy"
    ? (await import("./compressors.ts"))[name]
    : undefined;
  return function* (chunks) {
    return { header, payload: yield* join(compress ? yield* compress(chunks) : chunks) };
  };
}

function* join(chunks: readonly Uint8Array[]): Job<Uint8Array> {
  const whole = new Uint8Array(chunks.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.length;
    yield;
  }
  return whole;
}

function nameFor(accepted: string): "snappy" | "gzip" | "identity" | undefined {
  if (accepted === "") return undefined;
  if (/snappy|s2/.test(accepted)) return "snappy";
  return accepted.includes("gzip") ? "gzip" : "identity";
}
