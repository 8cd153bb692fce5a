import assert from "node:assert/strict";
import { test } from "node:test";
import { place, surveySites } from "../../../src/jetstream/cluster/placement.ts";

const SERVERS = {
  A: { cluster: "east", tags: ["az:1", "SSD"] },
  B: { cluster: "east", tags: ["az:1"] },
  C: { cluster: "east", tags: ["az:2", "ssd"] },
  D: { cluster: "west", tags: ["az:3", "big"], maxBytes: 5000 },
  E: { cluster: "west", tags: ["az:4", "!jetstream"] },
};

/** The chosen servers as one word, or why there are none. */
function placed(config, { streams = [], down = "", maxReplicatedStreams = Infinity, ...wish } = {}) {
  const members = Object.entries(SERVERS).map(([name, facts]) => ({ name, serverId: name, ...facts }));
  const statusOf = (name) => {
    const file = { maxBytes: SERVERS[name].maxBytes ?? 1000, usedBytes: 0 };
    return down.includes(name) ? undefined : { room: { file }, isRetiring: false, maxReplicatedStreams };
  };
  const assignments = streams.map(([wanted, max_bytes]) => ({
    wanted: [...wanted],
    config: { storage: "file", max_bytes },
  }));
  const { tags = [], cluster = "", ...rest } = config;
  const whole = { num_replicas: 1, storage: "file", max_bytes: -1, placement: { tags, cluster }, ...rest };
  try {
    return place(surveySites(members, assignments, statusOf), { config: whole, kept: [], near: "B", ...wish })
      .sort().join("");
  } catch (error) {
    return error.description.replace("no suitable peers for placement, ", "");
  }
}

test("a stream goes to the least loaded servers of the asker's cluster", () => {
  assert.equal(placed({}), "B");
  assert.equal(placed({}, { streams: [["B", -1], ["A", -1]] }), "C");
  assert.equal(placed({ num_replicas: 2 }, { streams: [["AB", -1]], near: "A" }), "AC");
  assert.equal(placed({ num_replicas: 2 }, { kept: ["A"], shunned: ["B"] }), "AC");
});

test("tags and a cluster narrow the choice, and can lead to another cluster", () => {
  assert.equal(placed({ num_replicas: 2, tags: ["ssd"] }), "AC");
  assert.equal(placed({ tags: ["az:1", "!ssd"] }), "B");
  assert.equal(placed({ tags: ["big"] }), "D");
  assert.equal(placed({ tags: ["big"], cluster: "east" }), "tags not matched ['big']");
  assert.equal(placed({ num_replicas: 2, cluster: "west" }), "exclude tag set");
  assert.equal(placed({ cluster: "north" }), "jetstream not enabled in cluster");
});

test("replicas differ in the unique tag, unless the stream names one", () => {
  assert.equal(placed({ num_replicas: 2 }, { uniqueTag: "az:" }), "BC");
  assert.equal(placed({ num_replicas: 3, cluster: "east" }, { uniqueTag: "az:" }), "server tag not unique");
  assert.equal(placed({ num_replicas: 2, tags: ["az:1"] }, { uniqueTag: "az:" }), "AB");
});

test("what other streams were promised is not free, and a server takes only so many replicas", () => {
  assert.equal(placed({ max_bytes: 2000 }), "D");
  assert.equal(
    placed({ max_bytes: 2000, cluster: "west" }, { streams: [["D", 3001]] }),
    "exclude tag set, insufficient storage",
  );
  const full = { streams: [["AB", -1]], maxReplicatedStreams: 1 };
  assert.equal(placed({ num_replicas: 2, cluster: "east" }, full), "max_ha_assets reached");
});

test("a server that is down is chosen last, and only beside a quorum", () => {
  assert.equal(placed({ num_replicas: 2 }, { down: "B" }), "AC");
  assert.equal(placed({ num_replicas: 3 }, { down: "B" }), "ABC");
  assert.equal(placed({ num_replicas: 3, cluster: "east" }, { down: "AB" }), "peer offline");
});
