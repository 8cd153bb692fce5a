import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ClientParser } from "../../../src/protocol/client_parser.ts";
import { ProtocolError } from "../../../src/protocol/protocol_error.ts";
import { Stage } from "../stage.ts";
import { ACCOUNTS, clientOperation, logIn } from "../traffic.ts";
import type { Trial } from "../trial.ts";

function operationsIn(chunks: Uint8Array[]): string[] {
  const operations: string[] = [];
  const record = (name) => (first, ...rest) =>
    operations.push(
      name === "onPublish"
        ? [first.subject, first.reply, first.header, first.payload].join("|")
        : [name, first, ...rest].join("|"),
    );
  const limits = { maxControlLineBytes: 256, maxPayloadBytes: 4096 };
  const parser = new ClientParser(new Proxy({}, { get: (_, name) => record(name) }), limits);
  try {
    for (const chunk of chunks) parser.read(chunk);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    operations.push("refused");
  }
  return operations;
}

export default async function (trial: Trial): Promise<void> {
  for (let count = 0; count < 50; count++) {
    const bytes = trial.note(trial.bytes(Buffer.from([1, 2, 3].map(() => clientOperation(trial)).join(""))));
    const operations = operationsIn([bytes]);
    assert.deepEqual(operationsIn(trial.chunks(bytes)), operations, "where the reads end makes a difference");
    if (operations.at(-1) === "refused") trial.refused++;
  }
  await new Stage(trial, ACCOUNTS).play(async (stage) => {
    await logIn(stage, "other", ">");
    await Promise.all(["app", "other"].map((user) => {
      return stage.converse(40, () => logIn(stage, user), () => clientOperation(trial));
    }));
  });
}
