import assert from "node:assert/strict";
import { test } from "node:test";
import { configure, refusal } from "./support.ts";

/** A's settings are on line 2 and B's on line 3. */
const pair = (a, b = "") => `accounts {\nA { ${a} }\nB { ${b} }\nC {}\n}`;
const imports = (kind, account, subject, rest = "") =>
  `imports: [{ ${kind}: { account: ${account}, subject: "${subject}" }, ${rest} }]`;

test("exports and imports are read under every spelling", () => {
  const { accounts } = configure(pair(
    `exports: [{ service: "s.*", response: chunk, response_max_time: "1s", accounts: [B] }
      { service: t, latency { sampling: "25%", subject: took } }, { stream: "n.>" }]`,
    imports("stream", "A", "n.>", `prefix: "p."`),
  )).options;
  const [series, timed] = accounts.get("A").exports;
  assert.deepEqual([series.responseType, series.responseThresholdMillis, series.accounts], ["chunked", 1000, [
    "B",
  ]]);
  assert.deepEqual(timed.latency, { subject: "took", sampling: 25 });
  assert.equal(accounts.get("B").imports[0].localSubject, "p.n.>");
});

test("what is wrong with an export, an import or a mapping is reported at its line", () => {
  const offer = `exports: [{ stream: "s.*" }, { service: x }]`;
  for (
    const [a, b, line, reason] of [
      ["", imports("stream", "A", "s"), 3, /not authorized/],
      [offer, imports("stream", "A", "s.>"), 3, /not authorized/],
      [offer, imports("service", "A", "s.1"), 3, /not authorized/],
      [offer, imports("stream", "Z", "s.1"), 3, /not defined/],
      [`exports: [{ stream: s, accounts: [C] }]`, imports("stream", "A", "s"), 3, /not authorized/],
      [
        `exports: [{ stream: ">" }, { stream: s, accounts: [C] }]`,
        imports("stream", "A", "s"),
        3,
        /not authorized/,
      ],
      [
        `exports: [{ stream: "s.*", account_token_position: 2 }]`,
        imports("stream", "A", "s.C"),
        3,
        /not authorized/,
      ],
      [
        `exports: [{ stream: "s.*", account_token_position: 2 }]`,
        imports("stream", "A", "s.*"),
        3,
        /not authorized/,
      ],
      [`${offer}, ${imports("service", "B", "x")}`, `${offer}, ${imports("service", "A", "x")}`, 3, /cycle/],
      [
        `${offer}, ${imports("stream", "B", "s.*")}`,
        `${offer}, ${imports("stream", "A", "s.1")}`,
        3,
        /cycle/,
      ],
      [offer, imports("stream", "A", "s.*", "to: t"), 3, /each \*/],
      [offer, imports("stream", "A", "s.*", `to: "{{left(1,1)}}"`), 3, /no function but wildcard/],
      [offer, imports("stream", "A", "s.*", `to: "t.*", prefix: p`), 3, /both a prefix and to/],
      [offer, imports("stream", "A", "s.*", `prefix: "*"`), 3, /without wildcards/],
      [offer, imports("service", "A", "x").replace(/{.*}/, "$&, $&"), 3, /duplicate/],
      [`exports: [{ stream: s, accounts: [Z] }]`, "", 2, /"Z", which is not an account/],
      [`exports: [{ stream: s, service: s }]`, "", 2, /either a stream or a service/],
      [`exports: [{ stream: s, response: stream }]`, "", 2, /a stream has no response_type/],
      [`exports: [{ stream: "s.t", account_token_position: 2 }]`, "", 2, /must be a \*/],
      [`exports: [{ service: s, response: stream, latency: l }]`, "", 2, /single response/],
      [`exports: [{ service: ">", latency: l }]`, "", 2, /a latency subject/],
      [`exports: [{ service: s, latency { subject: l, sampling: 0 } }]`, "", 2, /from 1 to 100/],
      [`mappings { a: [{ dest: b, weight: 60 }, { dest: c, weight: 41 }] }`, "", 2, /exceed 100%/],
      [`mappings { a: [{ dest: b, weight: 1 }, { dest: b, weight: 1 }] }`, "", 2, /more than once/],
      [`mappings { a: { dest: b } }`, "", 2, /needs a weight/],
      [`mappings { "a..b": [] }`, "", 2, /source is not/],
      ["", `maps { "a.*": "$2" }`, 3, /wildcard 2/],
    ]
  ) {
    const message = refusal(() => configure(pair(a, b)));
    assert.match(message, new RegExp(`^n.conf:${line}:\\d+: [^\\n]*$`));
    assert.match(message, reason);
  }
});

test("imports in both directions are no cycle unless a subject can go round", () => {
  const offer = `exports: [{ service: ">" }]`;
  const both = (to) =>
    pair(
      `${offer}, ${imports("service", "B", "b.*", `to: "a.*"`)}`,
      `${offer}, ${imports("service", "A", to, `to: "b.1"`)}`,
    );
  assert.equal(configure(both("c.1")).options.accounts.size, 3);
  assert.match(refusal(() => configure(both("a.1"))), /cycle/);
});
