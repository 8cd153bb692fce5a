// The memory limit of a Linux control group. The engines' own figure misses a limit on an enclosing group,
// which is where Kubernetes and systemd's slices put theirs.

import { posix } from "node:path";

/** Gives "" for a file that cannot be read. */
export type ReadText = (path: string) => string;

interface Version {
  readonly limitFile: string;
  /** Finds the process's group in /proc/self/cgroup. */
  readonly membership: RegExp;
  /** Matches what follows the dash in a line of /proc/self/mountinfo. */
  readonly mount: RegExp;
}

const VERSIONS: readonly Version[] = [
  { limitFile: "memory.max", membership: /^0::(.*)$/m, mount: /^cgroup2 / },
  {
    limitFile: "memory.limit_in_bytes",
    membership: /^\d+:(?:[^:\n]*,)?memory(?:,[^:\n]*)?:(.*)$/m,
    mount: /^cgroup \S+ (?:\S*,)?memory(?:,|$)/,
  },
];

/** The lowest limit on this process's group and on those around it that it can see. Infinity if none has one. */
export function cgroupMemoryBytes(read: ReadText): number {
  const memberships = read("/proc/self/cgroup");
  const mounts = read("/proc/self/mountinfo").split("\n").map((line) => line.split(" - "));
  const limits = VERSIONS.flatMap(({ limitFile, membership, mount }) => {
    const group = membership.exec(memberships)?.[1];
    if (group === undefined) return [];
    return mounts.filter(([, kind = ""]) => mount.test(kind)).flatMap(([fields]) => {
      const [root, point] = fields.split(" ").slice(3).map(unescaped);
      return foldersOf(group, root, point).map((folder) => Number(read(posix.join(folder, limitFile))));
    });
  });
  // An absent file gives 0, and "max" gives NaN.
  return Math.min(...limits.filter((bytes) => bytes > 0));
}

/** From the top down. The mount at `point` shows the group `root` and what is in it. */
function foldersOf(group: string, root: string, point: string): string[] {
  const [steps, above] = [group, root].map((path) => path.split("/").filter((step) => step !== ""));
  if (above.some((step, at) => step !== steps[at]) || steps.includes("..", above.length)) return [];
  const below = steps.slice(above.length);
  return [point, ...below.map((_, at) => posix.join(point, ...below.slice(0, at + 1)))];
}

function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
}
