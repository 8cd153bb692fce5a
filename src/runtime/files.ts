/** An open file. Failures throw an error whose `code` is the POSIX name, such as `ENOSPC`. */
export interface OpenFile {
  size(): number;
  /** Fills `into` from `position`. Returns the count read, which is short only at the end of the file. */
  read(into: Uint8Array, position: number): number;
  /** Writes every byte at `position`, or at the end of a file that was opened to append. */
  write(bytes: Uint8Array, position?: number): void;
  truncate(size: number): void;
  /** Resolves when what was written before the call would survive a power loss. */
  sync(): Promise<void>;
  close(): void;
}

/** `update` and `append` create the file if it is absent; `modify` is `update` for a file that must exist. */
export type OpenMode = "read" | "modify" | "update" | "append";

export interface FileFacts {
  readonly isDirectory: boolean;
  readonly size: number;
}

/** Failures throw an error whose `code` is the POSIX name, such as `ENOENT`. */
export interface FileSystem {
  /** Set where there is no disk. Every call then fails. */
  readonly isAbsent?: true;
  /** Hears how long each sync of a file took. */
  onSynced?: (millis: number) => void;
  open(path: string, mode: OpenMode): OpenFile;
  readFile(path: string): Uint8Array;
  /** Creates or replaces the file, without a sync. */
  writeFile(path: string, bytes: Uint8Array): void;
  /** Undefined only if nothing is there: any other failure throws. */
  stat(path: string): FileFacts | undefined;
  list(directory: string): string[];
  /** Creates its parents too, and accepts a directory that exists. */
  makeDirectory(path: string): void;
  rename(from: string, to: string): void;
  remove(path: string): void;
  /** Removes a file, or a directory with all that is in it, off the event loop. Accepts an absent path. */
  removeTree(path: string): Promise<void>;
  /** Resolves when the names that were made, changed or removed in it would survive a power loss. */
  syncDirectory(path: string): Promise<void>;
  /** The room that is left for this process on the volume that holds `path`. */
  freeBytes(path: string): number;
  /**
   * Claims a directory until the returned function is called or the process ends, however it ends.
   * Undefined if it is claimed already, by this process or another.
   */
  lock(directory: string): Promise<(() => void) | undefined>;
}
