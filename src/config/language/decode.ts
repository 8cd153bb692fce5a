import { decodeText } from "../../base/text.ts";
import { errorAt } from "../errors.ts";

/** A file's text with plain line feeds, whatever editor saved it. Bytes that are not UTF-8 are kept. */
export function decodeFile(bytes: Uint8Array, path: string): string {
  const encoding = utf16Encoding(bytes);
  const text = encoding ? decodeUtf16(bytes, encoding, path) : decodeText(bytes);
  // deno-lint-ignore no-control-regex -- some Windows tools end a file with Ctrl-Z
  return text.replace(/^\ufeff+|\x1a$/g, "").replace(/\r\r?\n|\r/g, "\n");
}

function utf16Encoding(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a mark, go by the first character: it is ASCII in any real file, so half of it is zero.
  if (bytes[0] > 0 && bytes[1] === 0) return "utf-16le";
  if (bytes[0] === 0 && bytes[1] > 0) return "utf-16be";
  return undefined;
}

function decodeUtf16(bytes: Uint8Array, encoding: "utf-16le" | "utf-16be", path: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw errorAt(path, "the file starts as UTF-16 but is not valid UTF-16; save it as UTF-8");
  }
}
