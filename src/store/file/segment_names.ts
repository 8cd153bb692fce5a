import { join } from "node:path";

const SEGMENT_NAME = /^\d{10}\.seg$/;

export function segmentPath(folder: string, number: number): string {
  return join(folder, `${String(number).padStart(10, "0")}.seg`);
}

/** The numbers of the segments among a folder's names, in order. */
export function segmentNumbers(names: readonly string[]): number[] {
  return names.filter((name) => SEGMENT_NAME.test(name)).map((name) => parseInt(name, 10)).sort((a, b) =>
    a - b
  );
}
