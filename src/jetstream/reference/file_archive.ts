// The archive of the reference up to 2.14: a tar of one stream's folder, decrypted and decompressed.
import { decodeText } from "../../base/text.ts";
import { quote } from "../wire/codec.ts";
import { CONSUMER_CONFIG } from "../wire/consumer_config.ts";
import type { ArchiveInput } from "./archive_input.ts";
import { BLOCK_NAME, BlockCopier, MAX_BLOCK_BYTES } from "./block_copier.ts";
import type { Destination, SavedConsumer, Steps } from "./destination.ts";
import { MAX_STATE_BYTES } from "./message_archive.ts";
import {
  checkSum,
  CONSUMERS_FOLDER,
  decodeMeta,
  INDEX_FILE,
  MESSAGES_FOLDER,
  META_FILE,
  parseObject,
  PROGRESS_FILE,
  SUM_FILE,
} from "./meta.ts";
import { decodeProgress } from "./progress.ts";
import { checkedIndex, decodeIndex } from "./stream_index.ts";
import { readTarFile, type TarFile } from "./tar.ts";
import { blaming, Malformed } from "./malformed.ts";

/** The reference adds it when it fails in the middle of a backup. */
const FAILURE_FILE = "errors.txt";
const INDEX_PATH = `${MESSAGES_FOLDER}/${INDEX_FILE}`;
/** It lists every subject, and this is enough for ten million. */
const MAX_INDEX_BYTES = 512 * 1024 * 1024;
const MAX_META_BYTES = 4 * 1024 * 1024;

/** The files must come in the reference's order: the stream's own, blocks, the index, and each consumer's three. */
export function* readFileArchive(input: ArchiveInput, destination: Destination): Steps {
  const meta = new Uint8Array(yield* expectFile(input, META_FILE));
  const name = parseObject(meta).get("name");
  if (typeof name !== "string") throw new Malformed(`${META_FILE} names no stream`);
  const sum = yield* expectFile(input, SUM_FILE);
  blaming(META_FILE, () => checkSum(name, meta, sum));
  const copier = new BlockCopier(name, destination, (number, position) => {
    throw new Malformed(`block ${number} is damaged at byte ${position}`);
  });
  let file = yield* nextFile(input);
  for (; file !== undefined && blockNumberOf(file.path) !== undefined; file = yield* nextFile(input)) {
    yield* copier.copy(blockNumberOf(file.path)!, file.content);
  }
  const stored = file?.path === INDEX_PATH ? file.content : undefined;
  const missing = yield* copier.finish(
    stored && blaming(INDEX_PATH, () => decodeIndex(checkedIndex(name, stored))),
  );
  if (missing > 0) throw new Malformed(`the archive lacks ${missing} of the messages that its index lists`);
  if (stored !== undefined) file = yield* nextFile(input);
  for (; file !== undefined; file = yield* nextFile(input)) {
    destination.addConsumer(yield* readConsumer(input, file));
  }
}

function* readConsumer(input: ArchiveInput, { path, content }: TarFile): Steps<SavedConsumer> {
  const [folder, name, ...rest] = path.split("/");
  if (path.endsWith(".idx")) throw new Malformed("the archive is from before nats-server 2.10");
  if (folder !== CONSUMERS_FOLDER || rest.join("/") !== META_FILE) {
    throw new Malformed(`${quote(path)} has no place in a backup, or not there`);
  }
  const meta = blaming(path, () => decodeMeta(CONSUMER_CONFIG, parseObject(content)));
  yield* expectFile(input, `${folder}/${name}/${SUM_FILE}`);
  const stored = yield* expectFile(input, `${folder}/${name}/${PROGRESS_FILE}`);
  return {
    ...meta,
    name,
    progress: blaming(`${folder}/${name}/${PROGRESS_FILE}`, () => decodeProgress(stored)),
  };
}

function* nextFile(input: ArchiveInput): Steps<TarFile | undefined> {
  const file = yield* readTarFile(input, maxBytesOf);
  if (file?.path !== FAILURE_FILE) return file;
  throw new Malformed(`the backup failed when it was made: ${quote(decodeText(file.content))}`);
}

function* expectFile(input: ArchiveInput, path: string): Steps<Uint8Array> {
  const file = yield* nextFile(input);
  if (file?.path !== path) throw new Malformed(`${quote(path)} is missing, or out of its place`);
  return file.content;
}

function maxBytesOf(path: string): number {
  if (blockNumberOf(path) !== undefined) return MAX_BLOCK_BYTES;
  if (path === INDEX_PATH) return MAX_INDEX_BYTES;
  return path.endsWith(PROGRESS_FILE) ? MAX_STATE_BYTES : MAX_META_BYTES;
}

function blockNumberOf(path: string): number | undefined {
  const name = path.slice(MESSAGES_FOLDER.length + 1);
  return path === `${MESSAGES_FOLDER}/${name}` && BLOCK_NAME.test(name) ? parseInt(name, 10) : undefined;
}
