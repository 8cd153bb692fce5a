// Writes lib/, the JavaScript and the declarations of the npm package. Run it in the project's folder.
// npm does so before it packs or installs from git, where there may be only Node.

import { rmSync } from "node:fs";
import { writeBundle } from "./package/bundle.ts";
import { writeDeclarations } from "./package/declarations.ts";

rmSync("lib", { recursive: true, force: true });
await writeBundle("lib");
writeDeclarations("lib/types");
