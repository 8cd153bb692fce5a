import { join } from "node:path";
import { type DirectoryOptions, StoreDirectory } from "../../store/directory/store_directory.ts";
import type { DiskParts } from "../../store/disk/disk.ts";

/** Opens a `store_dir`, and first imports what the reference has stored in it. */
export async function openStore(
  parts: DiskParts,
  options: DirectoryOptions,
  isClustered: boolean,
): Promise<StoreDirectory> {
  const root = join(options.path, "jetstream");
  if (parts.files.stat(root) === undefined) return StoreDirectory.open(parts, options);
  const { Importer } = await import("./importer.ts");
  return new Importer(parts, options, root, isClustered).open();
}
