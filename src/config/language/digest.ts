import { createHash } from "node:crypto";
import { encodeText, unicodeEscape } from "../../base/text.ts";
import type { Node } from "./tree.ts";

/** The same value as nats-server's for the same file: a hash of the tree as Go would write it in JSON. */
export function digest(root: Node): string {
  return "sha256:" + createHash("sha256").update(json(root) + "\n").digest("hex");
}

function json(node: Node): string {
  switch (node.kind) {
    case "list":
      return `[${node.items.map(json).join(",")}]`;
    case "map": {
      const members = [...node.entries].map(([key, entry]) => ({ key, order: byteOrder(key), entry }));
      members.sort((a, b) => a.order < b.order ? -1 : 1);
      return `{${members.map(({ key, entry }) => `${jsonString(key)}:${json(entry.node)}`).join(",")}}`;
    }
    case "string":
    case "datetime":
      return jsonString(node.value);
    default:
      return String(node.value);
  }
}

/** Text that sorts as the key's UTF-8 bytes do. */
function byteOrder(key: string): string {
  return /^[ -~]*$/.test(key)
    ? key
    : Array.from(encodeText(key), (byte) => String.fromCharCode(byte)).join("");
}

/** Go escapes a few more characters than JSON needs, and writes a byte that is not UTF-8 as U+FFFD. */
function jsonString(text: string): string {
  const parts = text.split(/\p{Cs}/u).map((part) => JSON.stringify(part).slice(1, -1));
  return `"${parts.join("\\ufffd").replace(/[<>&\u2028\u2029]/g, unicodeEscape)}"`;
}
