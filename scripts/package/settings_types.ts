// The type of the settings is computed from their table. Written out, it needs none of the source, and each setting
// can have its line of the manual.

import ts from "typescript";
import { serverTable } from "../../src/config/settings/server.ts";
import { mainNamesBySpelling } from "../../src/config/table/block.ts";
import type { Table } from "../../src/config/table/declarations.ts";

/** The text of a declaration file, for a module whose one export is the type of the settings. */
export function settingsDeclaration(fileName: string): string {
  const program = ts.createProgram([fileName], {
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.NodeNext,
  });
  const checker = program.getTypeChecker();
  const [exported] = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(fileName)!)!,
  );
  const writer = new TypeWriter(checker);
  const root = writer.write(checker.getDeclaredTypeOfSymbol(exported), "", serverTable);
  return [`export type ${exported.name} = ${root};`, ...writer.interfaces, "export {};\n"].join("\n\n");
}

class TypeWriter {
  readonly interfaces: string[] = [];
  readonly #checker: ts.TypeChecker;
  readonly #names = new Map<ts.Type, string>();

  constructor(checker: ts.TypeChecker) {
    this.#checker = checker;
  }

  /** `path` leads to the setting that has the type, and `table` describes its block, if it is one. */
  write(type: ts.Type, path: string, table: Table | undefined): string {
    const checker = this.#checker;
    if (type.flags & ts.TypeFlags.Any) throw new Error(`The setting ${path} has no type.`);
    if (type.isUnion()) {
      const members = type.types.filter(({ flags }) => !(flags & ts.TypeFlags.Undefined));
      return members.map((member) => this.write(member, path, table)).join(" | ").replace(
        "false | true",
        "boolean",
      );
    }
    const container = type.getSymbol()?.name ?? "";
    if (/^(Readonly)?(Array|Map)$/.test(container)) {
      const parts = checker.getTypeArguments(type as ts.TypeReference).map((part) =>
        this.write(part, path, table)
      );
      return `${container}<${parts.join(", ")}>`;
    }
    const entry = type.flags & ts.TypeFlags.Object ? type.getStringIndexType() : undefined;
    if (entry !== undefined) return `{ readonly [name: string]: ${this.write(entry, path, table)} }`;
    const isBlock = type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
    return isBlock
      ? this.#names.get(type) ?? this.#declare(type, path, table ?? {})
      : checker.typeToString(type);
  }

  #declare(block: ts.Type, path: string, table: Table): string {
    const stem = `${path.replace(/(?:^|[._])(\w)/g, (_, letter) => letter.toUpperCase())}Settings`;
    const namesakes = [...this.#names.values()].filter((name) => name.startsWith(stem)).length;
    const name = namesakes === 0 ? stem : `${stem}${namesakes + 1}`;
    this.#names.set(block, name);
    const mainNames = mainNamesBySpelling(table);
    const members = block.getProperties().map((property) => {
      const mainName = mainNames.get(property.name) ?? property.name;
      const declaration = Object.hasOwn(table, mainName) ? table[mainName] : undefined;
      const facts = declaration?.kind === "refused" ? undefined : declaration;
      const about = mainName === property.name ? facts?.about : `Another name for \`${mainName}\`.`;
      const type = this.write(
        this.#checker.getTypeOfSymbol(property),
        `${path}.${mainName}`,
        facts?.type.table,
      );
      const mark = property.flags & ts.SymbolFlags.Optional ? "?" : "";
      const comment = about === undefined ? "" : `  /** ${about.replaceAll("*/", "*\\/")} */\n`;
      return `${comment}  readonly ${JSON.stringify(property.name)}${mark}: ${type}${
        mark && " | undefined"
      };\n`;
    });
    this.interfaces.push(`interface ${name} {\n${members.join("")}}`);
    return name;
  }
}
