export { type OpenedStream, StoreDirectory, type StreamListing } from "./directory/store_directory.ts";
export type { ConsumerListing, StreamFolder } from "./directory/stream_folder.ts";
export type { DiskOptions, DiskParts, SyncInterval } from "./disk/disk.ts";
export { NewerFormat } from "./disk/file_header.ts";
export { isOutOfSpace } from "./disk/reserve.ts";
export { type Journal, type JournalContents, noJournal, type OpenedJournal } from "./journal.ts";
export { MemoryStore } from "./memory/memory_store.ts";
export {
  type LostMessages,
  type MessageStore,
  StoredMessage,
  type Subject,
  type SubjectTotals,
} from "./message_store.ts";
