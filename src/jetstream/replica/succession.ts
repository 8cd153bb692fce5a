// How a stream passes from one keeper of its journals to the next.

import { describeFault } from "../../base/errors.ts";
import type { StreamFolder } from "../../store/directory/stream_folder.ts";
import { type Journal, type JournalContents, noJournal } from "../../store/journal.ts";
import { encodeSnapshot, restoreState } from "../consumer/ledger_format.ts";
import type { ConsumerState } from "../consumer/state.ts";
import type { JetStreamContext } from "../context.ts";
import { encodeStreamDefinition, type Stream } from "../stream/stream.ts";
import { type JournalBook, STREAM_JOURNAL } from "./journal_book.ts";
import type { StreamCopy } from "./stream_copy.ts";

/** Starts a stream where its committed journals leave off. It takes messages and requests on return. */
export function startFrom(
  book: JournalBook,
  stream: Stream,
  journalOf: (name: string, contents: JournalContents) => Journal,
  { log }: JetStreamContext,
): void {
  const complain = (error: unknown) => {
    if (!stream.isClosed) {
      log.error(`Stream '${stream.name}' could not resume its work: ${describeFault(error)}`);
    }
  };
  for (const name of book.consumerNames) {
    const contents = book.contentsOf(name);
    const consumer = stream.consumers.resume(name, restoreState(contents), journalOf(name, contents));
    consumer.prepare().then(() => consumer.start(), complain);
  }
  stream.start();
  stream.tidy(book.contentsOf(STREAM_JOURNAL).batches).catch(complain);
}

/** Gives a replica's folder the journals of a plain stream, and then makes it one. Returns its consumers' journals. */
export async function makePlain(copy: StreamCopy, folder: StreamFolder): Promise<Map<string, Journal>> {
  const book = copy.journals;
  const journals = new Map<string, Journal>();
  await copy.checkpoint();
  await folder.dropConsumers();
  for (const name of book.consumerNames) {
    const state: ConsumerState = restoreState(book.contentsOf(name));
    journals.set(
      name,
      state.config.mem_storage ? noJournal : folder.createConsumer(name, encodeSnapshot(state)),
    );
  }
  folder.config.replace(encodeStreamDefinition(copy.definition));
  for (const note of book.contentsOf(STREAM_JOURNAL).batches) folder.config.append(note);
  await Promise.all([folder.config, ...journals.values()].map((journal) => journal.sync()));
  await copy.release();
  await folder.dropCheckpoints();
  return journals;
}
