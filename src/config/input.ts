import type { serverTable } from "./settings/server.ts";
import type { Input } from "./table/declarations.ts";

/**
 * Settings as a program gives them: the names and values of a configuration file. The package's declarations
 * have this type written out, with a comment on each setting.
 */
export type OptionsInput = Input<typeof serverTable>;
