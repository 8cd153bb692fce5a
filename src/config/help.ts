import { dashed, type Flag, FLAG_GROUPS } from "./flags.ts";

export function helpText(programName: string): string {
  const groups = Object.entries(FLAG_GROUPS);
  const width = Math.max(...groups.flatMap(([, flags]) => flags.map((flag) => synopsis(flag).length)));
  return [
    `Usage: ${programName} [flags]`,
    "",
    "A NATS server. Flags take one dash or two. Turn a switch off with =false, as in -T=false.",
    ...groups.flatMap(([title, flags]) => [
      "",
      `${title}:`,
      ...flags.map((flag) => `  ${synopsis(flag).padEnd(width)}  ${flag.about}`),
    ]),
    "",
  ].join("\n");
}

export function synopsis({ names, value }: Flag): string {
  return names.map(dashed).join(", ") + (value === undefined ? "" : ` ${value}`);
}
