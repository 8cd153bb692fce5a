/** By our name, the one that Bun gives the same platform. */
export const TARGETS = {
  "linux-x64": "linux-x64",
  "linux-arm64": "linux-aarch64",
  "linux-x64-musl": "linux-x64-musl",
  "linux-arm64-musl": "linux-aarch64-musl",
  "macos-x64": "darwin-x64",
  "macos-arm64": "darwin-aarch64",
  "windows-x64": "windows-x64",
  "windows-arm64": "windows-aarch64",
} as const;

export type Target = keyof typeof TARGETS;

const ALL = Object.keys(TARGETS) as Target[];

/** Each choice is `all`, or names with commas between them. */
export function chooseTargets(choices: readonly string[]): Target[] {
  const names = choices.flatMap((choice) => choice === "all" ? ALL : choice.split(","));
  const unknown = names.find((name) => !Object.hasOwn(TARGETS, name));
  if (unknown !== undefined) {
    throw new Error(`There is no target "${unknown}". Choose from ${ALL.join(", ")}.`);
  }
  return [...new Set(names as Target[])];
}

export function isWindows(target: Target): boolean {
  return target.startsWith("windows");
}

export function executableName(stem: string, target: Target): string {
  return isWindows(target) ? `${stem}.exe` : stem;
}
