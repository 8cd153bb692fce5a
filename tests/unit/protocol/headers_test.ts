import assert from "node:assert/strict";
import { test } from "node:test";
import { Span } from "../../../src/base/span.ts";
import { encodeHeader, findHeader } from "../../../src/protocol/headers.ts";

test("a status or a value cannot start a line of its own", () => {
  const header = Span.of(encodeHeader("400 a\r\nB: 1", [["C", "d\nE: 2"], ["F", 3]]));
  assert.equal(`${header}`, "NATS/1.0 400 a B: 1\r\nC: d E: 2\r\nF: 3\r\n\r\n");
});

test("a field is found by its whole name, at the start of a line, within the span", () => {
  const header = Span.of(
    "NATS/1.0\r\nX-Id: no\r\nIdle: Id: no\r\nId:  one\r\nId: two\r\nEmpty:\r\n\r\nBody: no",
  );
  header.end -= "Body: no".length;
  const found = ["Id", "id", "Empty", "Body"].map((name) => findHeader(header, name));
  assert.deepEqual(found, ["one", undefined, "", undefined]);
});
