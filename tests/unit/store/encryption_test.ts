import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { silentLog } from "../../../src/log/log.ts";
import { FILE_HEADER_BYTES } from "../../../src/store/disk/file_header.ts";
import { FRAME_HEAD_BYTES } from "../../../src/store/disk/frame.ts";
import { AES_GCM, loadAead, portableChaCha } from "../../../src/store/encryption/aead.ts";
import { Cipher, SEAL_BYTES, Undecryptable } from "../../../src/store/encryption/cipher.ts";
import { KeyFiles } from "../../../src/store/encryption/key_files.ts";
import { SeededRandom } from "../../sim/random.ts";
import { forSeeds } from "./model.ts";
import { allMessages, bytesOf, put, Rig, textOf } from "./rig.ts";

const SECRET = "confidential";
const contents = (rig) =>
  new Map([...rig.disk.files()].map(([path, { seen }]) => [path, Buffer.from(seen.view())]));
const leaks = (rig) => [...contents(rig)].filter(([, bytes]) => bytes.includes(SECRET)).map(([path]) => path);

/** Puts the secret in every kind of file. */
async function fill(rig, messages = 200) {
  for (let count = 0; count < messages; count++) {
    put(rig.store, `${SECRET}.${count % 7}`, `${SECRET} `.repeat(10), SECRET);
    if (count % 9 === 0) rig.store.remove(rig.store.lastSequence - 3);
    if (count % 5 === 4) rig.store.flush();
  }
  rig.folder.config.replace(bytesOf(SECRET));
  const ids = rig.folder.createIds();
  put(ids, SECRET);
  ids.flush();
  rig.folder.createConsumer("C", bytesOf(`${SECRET} 1`)).append(bytesOf(`${SECRET} 2`));
  await rig.clock.advance(3000);
}

async function everything(rig) {
  const { journal, snapshot, batches } = await rig.clock.until(rig.folder.openConsumer("C"));
  await rig.clock.until(journal.close());
  return [allMessages(rig.store), allMessages(rig.folder.ids), [snapshot, ...batches].map(textOf)];
}

test("a box opens only whole, in its context, under its key", async () => {
  const random = new SeededRandom(1);
  const secret = new Uint8Array(32).fill(7);
  const context = bytesOf("here");
  const chaCha = await loadAead("chacha");
  for (const [writer, reader] of [[AES_GCM, AES_GCM], [chaCha, await portableChaCha()]]) {
    const box = new Cipher([{ secret, aead: writer }], random).seal(bytesOf(SECRET), context);
    const cipher = new Cipher([{ secret, aead: reader }], random);
    assert.equal(box.length, SECRET.length + SEAL_BYTES);
    assert.equal(textOf(cipher.open(box, context)), SECRET);
    assert.throws(() => cipher.open(box, bytesOf("there")), Undecryptable);
    const stranger = new Cipher([{ secret: new Uint8Array(32), aead: reader }], random);
    assert.throws(() => stranger.open(box, context), Undecryptable);
    for (let at = 0; at < box.length; at++) {
      assert.throws(() => cipher.open(box.with(at, box[at] ^ 1), context), Undecryptable);
      assert.throws(() => cipher.open(box.subarray(0, at), context), Undecryptable);
    }
  }
});

test("the same bytes for the same place never get the same nonce, in one run or the next", () => {
  const random = new SeededRandom(1);
  const keys = [{ secret: new Uint8Array(32), aead: AES_GCM }];
  const boxes = [new Cipher(keys, random), new Cipher(keys, random)].flatMap((cipher) =>
    Array.from({ length: 300 }, () => Buffer.from(cipher.seal(new Uint8Array(16), new Uint8Array(0))))
  );
  assert.equal(new Set(boxes.map((box) => box.toString("hex", 20, 36))).size, boxes.length);
});

for (const cipher of ["aes", "chacha"]) {
  test(`with ${cipher}, no file ever holds plain text, and compression comes first`, async () => {
    const rig = await Rig.started(1, { encryption: { key: "k", cipher } });
    await fill(rig);
    assert.deepEqual(leaks(rig), []);
    const [messages, uncompressedBytes] = [allMessages(rig.store), rig.segmentBytes()];
    rig.store.setCompression(true);
    await rig.clock.advance(3000);
    assert.ok(rig.segmentBytes() < uncompressedBytes / 2);
    await rig.restart();
    assert.equal(rig.paths("/index").length, 2);
    assert.deepEqual([leaks(rig), allMessages(rig.store), rig.errors], [[], messages, []]);
  });
}

test("a wrong key, no key or lost key files stop the start and change no file", async () => {
  const rig = await Rig.started(1, { encryption: { key: "k" } });
  await fill(rig, 20);
  rig.disk.kill();
  const refuses = async (encryption, reason) => {
    const before = contents(rig);
    rig.options.encryption = encryption;
    await assert.rejects(rig.openDirectory(), reason);
    assert.deepEqual(contents(rig), before);
  };
  await refuses({ key: "x" }, /jetstream.key is not the key/);
  await refuses({ key: "x", previousKey: "y" }, /neither/);
  await refuses(undefined, /jetstream.key is not set/);
  for (const name of ["keys", "keys.copy"]) {
    rig.outsider.writeFile(`/data/natter/${name}`, new Uint8Array(99));
  }
  await refuses({ key: "k" }, /both copies/);
  for (const name of ["keys", "keys.copy"]) rig.outsider.remove(`/data/natter/${name}`);
  await refuses({ key: "k" }, /are missing/);
  await refuses(undefined, /are missing/);
});

test("a damaged key file is renewed from the other", async () => {
  const rig = await Rig.started(1, { encryption: { key: "k" } });
  await rig.stop();
  rig.outsider.writeFile("/data/natter/keys", contents(rig).get("/data/natter/keys").fill(1, 60, 61));
  await rig.start();
  assert.deepEqual(contents(rig).get("/data/natter/keys"), contents(rig).get("/data/natter/keys.copy"));
});

test("the key and the cipher can change, and then the old key opens nothing", async () => {
  const rig = await Rig.started(1, { encryption: { key: "old" } });
  await fill(rig, 20);
  rig.options.encryption = { key: "new", previousKey: "old", cipher: "chacha" };
  await rig.restart();
  put(rig.store, "later");
  const expected = await everything(rig);
  rig.options.encryption = { key: "old" };
  await assert.rejects(rig.restart(), /is not the key/);
  rig.options.encryption = { key: "new" };
  await rig.start();
  assert.deepEqual(await everything(rig), expected);
});

/** Leaves the keyring as one who has only the latest data key would make it. */
function spoilFormerKeys(rig, key) {
  const files = new KeyFiles(
    { files: rig.disk.mount(rig.clock), random: rig.random },
    "/data/natter",
    silentLog,
  );
  return rig.clock.until(
    files.open({ key }).then(({ keys, ...ring }) => {
      assert.equal(keys.length, 2);
      return files.save({ ...ring, keys: [{ ...keys[0], hex: "00".repeat(32) }, keys[1]] }, key);
    }),
  );
}

test("a change of key leaves nothing under the former data key, through crashes", () =>
  forSeeds(3, async (seed) => {
    const random = new SeededRandom(seed);
    const rig = await Rig.started(seed, { encryption: { key: "old" } });
    rig.store.setCompression(seed % 2 === 0);
    await fill(rig);
    await rig.restart();
    const expected = await everything(rig);
    await rig.stop();
    rig.options.encryption = { key: "new", previousKey: "old" };
    rig.disk.killAfter(random.below(70));
    await rig.openDirectory().catch((error) => assert.ok(rig.files.isDead, error));
    rig.disk.losePower();
    await rig.start();
    await rig.stop();
    const firstKeys = [...contents(rig)].filter(([path]) => path.includes("/streams/"))
      .map(([, bytes]) => bytes.readUint16LE(FILE_HEADER_BYTES + FRAME_HEAD_BYTES));
    assert.deepEqual(new Set(firstKeys), new Set([1]));
    await spoilFormerKeys(rig, "new");
    rig.options.encryption = { key: "new" };
    await rig.start();
    assert.deepEqual([await everything(rig), rig.errors], [expected, []]);
  }));

test("turning encryption on converts every file, through crashes", () =>
  forSeeds(3, async (seed) => {
    const random = new SeededRandom(seed);
    const rig = await Rig.started(seed);
    rig.store.setCompression(seed % 2 === 0);
    await fill(rig);
    await rig.restart();
    const expected = await everything(rig);
    await rig.stop();
    assert.ok(leaks(rig).length >= 6);
    rig.options.encryption = { key: "k" };
    for (let life = 0; life < 2; life++) {
      rig.disk.killAfter(random.below(70));
      await rig.openDirectory().catch((error) => assert.ok(rig.files.isDead, error));
      rig.disk.losePower();
    }
    await rig.start();
    assert.deepEqual([leaks(rig), await everything(rig), rig.errors], [[], expected, []]);
  }));

test("a replica is converted too, and still goes back to its checkpoint", async () => {
  const rig = await Rig.started(1);
  await fill(rig);
  rig.store.flush();
  await rig.clock.until(rig.folder.saveCheckpoint("G", bytesOf(SECRET), true));
  const expected = allMessages(rig.store);
  put(rig.store, "later");
  rig.options.encryption = { key: "k" };
  await rig.restart();
  assert.deepEqual([leaks(rig), allMessages(rig.store), rig.errors], [[], expected, []]);
  assert.deepEqual(rig.folder.replica.states.map(textOf), [SECRET]);
});

test("a flipped bit in an encrypted segment costs one frame", async () => {
  const rig = await Rig.started(1, { encryption: { key: "k" } });
  await fill(rig);
  const { messages } = rig.store;
  await rig.stop();
  const [path] = rig.paths("02.seg");
  const bytes = contents(rig).get(path);
  bytes[FILE_HEADER_BYTES + 300] ^= 1;
  rig.outsider.writeFile(path, bytes);
  await rig.start();
  const lost = messages - allMessages(rig.store).length;
  assert.ok(lost > 0 && lost <= 5 && rig.store.lost !== undefined, `${lost}`);
});

test("a replica that turns out to be damaged is left for its peers to repair, and the start goes on", async () => {
  const rig = await Rig.started(1);
  await fill(rig);
  await rig.clock.until(rig.folder.saveCheckpoint("G", bytesOf("state"), true));
  await rig.stop();
  rig.disk.flipBit(rig.paths("02.seg")[0], 1000);
  rig.options.encryption = { key: "k" };
  // A conversion that tried again and again would never resolve.
  rig.disk.killAfter(1000);
  await rig.openDirectory();
  assert.match(rig.errors.join("\n"), /02.seg fails its checksums\n.*'A > S' could not be encrypted/);
  await assert.rejects(rig.clock.until(rig.directory.openStream("A", "S")), /no longer holds what it did/);
});
