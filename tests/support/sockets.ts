import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { networkInterfaces } from "node:os";

export const HAS_IPV6 = Object.values(networkInterfaces()).flat().some((entry) => entry?.address === "::1");

const LISTENING = "0A";

/** The TCP ports that a process listens on, as Linux reports them. */
export function listeningPorts(pid: number): number[] {
  const links = readdirSync(`/proc/${pid}/fd`).map((descriptor) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${descriptor}`);
    } catch {
      return "closed since the listing";
    }
  });
  return (HAS_IPV6 ? ["tcp", "tcp6"] : ["tcp"])
    .flatMap((table) => readFileSync(`/proc/${pid}/net/${table}`, "utf8").trim().split("\n"))
    .map((row) => row.trim().split(/\s+/))
    .filter((columns) => columns[3] === LISTENING && links.includes(`socket:[${columns[9]}]`))
    .map((columns) => parseInt(columns[1].split(":")[1], 16))
    .sort((a, b) => a - b);
}
