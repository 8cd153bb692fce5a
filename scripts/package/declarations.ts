import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import ts from "typescript";
import { settingsDeclaration } from "./settings_types.ts";

/** All that the public modules' types reach, but for the settings. */
const PUBLIC_MODULES = ["mod", "edge", "embed/api", "edge/api"];

export function writeDeclarations(folder: string): void {
  const write = (module: string, text: string) => {
    mkdirSync(dirname(`${folder}/${module}`), { recursive: true });
    writeFileSync(`${folder}/${module}.d.ts`, text);
  };
  for (const module of PUBLIC_MODULES) write(module, declarationOf(`src/${module}.ts`));
  write("config/input", settingsDeclaration("src/config/input.ts"));
}

function declarationOf(fileName: string): string {
  const { outputText, diagnostics = [] } = ts.transpileDeclaration(readFileSync(fileName, "utf8"), {
    fileName,
  });
  const [problem] = diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " "));
  if (problem !== undefined) throw new Error(`${fileName}: ${problem}`);
  // A program that has not asked for this library would not know AsyncDisposable.
  return `/// <reference lib="esnext.disposable" />\n${outputText.replaceAll('.ts";', '.js";')}`;
}
