// version_1.json holds stores that `fill` wrote in version 1 of the format. Every release must read them, so
// they are never written again: a new version gets a file of its own.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { dirname } from "node:path/posix";
import { test } from "node:test";
import { crc32, gunzipSync } from "node:zlib";
import { loadAead } from "../../../src/store/encryption/aead.ts";
import { allMessages, bytesOf, filterOf, put, Rig, sequencesOf, textOf } from "./rig.ts";

// On Bun the first use loads it, which virtual time cannot wait for.
await loadAead("chacha");

const FROZEN = JSON.parse(readFileSync(new URL("version_1.json", import.meta.url), "utf8"));
const OPTIONS = {
  plain: { segmentBytes: 1024 },
  aes: { segmentBytes: 1024, encryption: { key: "k" } },
  chacha: { segmentBytes: 1024, encryption: { key: "k", cipher: "chacha" } },
};
const MAGIC_BY_NAME = { seg: "SG", index: "IX", reserve: "RS", keys: "KY", copy: "KY" };

/** Leaves every kind of file, frame and record. */
async function fill(rig) {
  const { store, folder } = rig;
  for (let count = 1; count <= 30; count++) {
    put(
      store,
      count === 12 ? "rare.one" : `s.${count % 3}`,
      `m${count}`.padEnd(60),
      count % 2 ? "" : "header",
    );
    if (count === 20) store.skipTo(2 ** 40, undefined);
    store.flush();
  }
  store.removeBelow(3);
  store.erase(7);
  store.flush();
  store.setCompression(true);
  await rig.clock.advance(2000);
  store.remove(9);
  const ids = folder.createIds();
  put(ids, "id", "sequence");
  folder.createConsumer("C", bytesOf("snapshot")).append(bytesOf("batch"));
  await rig.stop();
}

async function contentOf(rig) {
  const store = await rig.start();
  const { snapshot, batches } = await rig.clock.until(rig.folder.openConsumer("C"));
  return {
    totals: [store.messages, store.bytes, store.firstSequence, store.lastSequence, store.lastTimeNanos],
    found: [sequencesOf(store, filterOf("rare.*")), store.count(filterOf("s.1"), 11), store.totalsOf("s.2")],
    messages: [allMessages(store), allMessages(rig.folder.ids)],
    journal: [snapshot, ...batches].map(textOf),
    complaints: [...rig.errors, ...rig.warnings],
  };
}

/** The frames of a file, read by docs/storage.md alone. */
function framesOf(file: Buffer) {
  const frames = [];
  for (let at = 48, end; at < file.length; at = end) {
    end = at + 17 + file.readUInt32LE(at + 8);
    assert.equal(file.readInt32LE(at), file.readInt32LE(12));
    assert.equal(
      file.readUInt32LE(at + 4),
      crc32(file.subarray(at + 8, end), (file.readInt32LE(12) ^ at) >>> 0),
    );
    frames.push({ flags: file[at + 16], body: file.subarray(at + 17, end) });
  }
  return frames;
}

for (const [kind, options] of Object.entries(OPTIONS)) {
  test(`a store of version 1 is read, with its index and without, and new files are as documented: ${kind}`, async () => {
    const fresh = await Rig.started(1, options);
    await fill(fresh);
    for (const path of fresh.paths()) {
      const file = Buffer.from(fresh.outsider.readFile(path));
      const magic = `natter${MAGIC_BY_NAME[path.split(/[/.]/).at(-1)] ?? "JN"}`;
      assert.deepEqual([`${file.subarray(0, 8)}`, file.readUInt16LE(8)], [magic, 1], path);
      assert.equal(file.readUInt32LE(20), crc32(file.subarray(0, 20)));
      assert.deepEqual(file.subarray(24, 48), file.subarray(0, 24));
      if (magic !== "natterRS") assert.notEqual(framesOf(file).length, 0);
    }
    const expected = await contentOf(fresh);
    assert.deepEqual([expected.totals[0], expected.found[0], expected.complaints], [26, [12], []]);

    for (const hasIndex of kind === "plain" ? [true, false] : [true]) {
      const rig = new Rig(2, options);
      for (const [path, packed] of Object.entries(FROZEN[kind])) {
        if (!hasIndex && path.endsWith("/index")) continue;
        rig.outsider.makeDirectory(dirname(path));
        rig.outsider.writeFile(path, gunzipSync(Buffer.from(packed, "base64")));
      }
      assert.deepEqual(await contentOf(rig), expected);
    }
  });
}

test("a record of an unknown kind is an error, and removes nothing", async () => {
  const rig = await Rig.started();
  put(rig.store, "s");
  put(rig.store, "s");
  rig.store.flush();
  rig.store.remove(2);
  rig.store.flush();
  rig.disk.kill();
  const [path] = rig.paths(".seg");
  const file = Buffer.from(rig.outsider.readFile(path));
  const at = file.length - 17 - 9;
  assert.equal(framesOf(file).at(-1).body.toString("hex"), "020200000000000000");
  file[at + 17] = 5;
  file.writeUInt32LE(crc32(file.subarray(at + 8), (file.readInt32LE(12) ^ at) >>> 0), at + 4);
  rig.outsider.writeFile(path, file);
  await assert.rejects(rig.start(), /unknown kind 5/);
});
