import assert from "node:assert/strict";
import { test } from "node:test";
import { cgroupMemoryBytes } from "../../../src/runtime/cgroup.ts";

const V1_NO_LIMIT = "9223372036854771712";
const v2 = (root = "/", point = "/cg") => `30 25 0:26 ${root} ${point} rw shared:4 - cgroup2 cgroup2 rw`;
const v1 = (root = "/", controllers = "memory", point = "/cg/memory") =>
  `40 36 0:36 ${root} ${point} ro - cgroup cgroup rw,${controllers}`;

function limit(groups, mounts, files) {
  const all = {
    "/proc/self/cgroup": groups,
    "/proc/self/mountinfo": ["1 0 8:1 / / rw - ext4 /dev/sda1 rw", ...mounts].join("\n"),
    ...files,
  };
  return cgroupMemoryBytes((path) => path in all ? `${all[path]}\n` : "");
}

test("v2: a container that sees only its own group", () => {
  assert.equal(limit("0::/", [v2()], { "/cg/memory.max": 500 }), 500);
  assert.equal(limit("0::/", [v2()], { "/cg/memory.max": "max" }), Infinity);
});

test("v2: the lowest of the enclosing groups counts, and a neighbour's does not", () => {
  const files = { "/cg/a/memory.max": 900, "/cg/a/b/memory.max": 700, "/cg/a/x/memory.max": 1 };
  assert.equal(limit("0::/a/b/c", [v2()], { ...files, "/cg/a/b/c/memory.max": "max" }), 700);
  assert.equal(limit("0::/a/b/c", [v2()], { ...files, "/cg/a/b/c/memory.max": 600 }), 600);
});

test("v1: a container whose own group is what is mounted, and a group within that", () => {
  const files = { "/cg/memory/memory.limit_in_bytes": 500, "/cg/memory/in/memory.limit_in_bytes": 400 };
  assert.equal(limit("5:cpu:/other\n4:memory:/docker/1", [v1("/docker/1")], files), 500);
  assert.equal(limit("4:memory:/docker/1/in", [v1("/docker/1")], files), 400);
  assert.equal(limit("4:memory:/docker/12", [v1("/docker/1")], files), Infinity);
});

test("v1: beside an idle v2, and sharing its mount with other controllers", () => {
  const mounts = [v2("/", "/cg/unified"), v1("/", "cpu", "/cg/cpu"), v1("/", "pids,memory,blkio")];
  const files = {
    "/cg/cpu/a/memory.limit_in_bytes": 1,
    "/cg/memory/a/memory.limit_in_bytes": 500,
    "/cg/memory/a/b:c/memory.limit_in_bytes": V1_NO_LIMIT,
  };
  assert.equal(limit("4:pids,memory,blkio:/a/b:c\n1:cpu:/a\n0::/", mounts, files), 500);
});

test("a mount point may have a space", () => {
  assert.equal(limit("0::/", [v2("/", "/c\\040g")], { "/c g/memory.max": 500 }), 500);
});

test("there is no limit without groups, or from a group that is out of sight", () => {
  assert.equal(cgroupMemoryBytes(() => ""), Infinity);
  assert.equal(limit("0::/../other", [v2()], { "/cg/memory.max": 1, "/other/memory.max": 1 }), Infinity);
});
