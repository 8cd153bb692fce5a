import assert from "node:assert/strict";
import { test } from "node:test";
import { HOUR_MILLIS, TestCertificate } from "../../support/certificates.ts";
import { connectLine, RawClient, startServer, TARGET } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const { authority } = pki;
const verifying = (settings = "") => pki.block(`verify: true, timeout: 20\n${settings}`);

test("verify admits only a current client certificate from the authority", async () => {
  await using server = await startServer({ config: verifying() });
  const identity = authority.issue("middle", { isAuthority: true }).issue("alice", { usage: "client" });
  using client = await pki.connect(server, { identity });
  assert.equal(client.info.tls_verify, true);
  const [{ tls_peer_certs }] = (await server.report("/connz?auth=1")).connections;
  assert.deepEqual(tls_peer_certs.map(({ subject }) => subject), ["CN=alice", "CN=middle"]);
  assert.equal(tls_peer_certs[0].spki_sha256, identity.pin);
  assert.equal((await server.report("/connz")).connections[0].tls_peer_certs, undefined);

  const refused = {
    absent: undefined,
    "self-signed": new TestCertificate("alice"),
    "from a namesake of the authority": TestCertificate.authority().issue("alice"),
    expired: authority.issue("alice", { lifeMillis: -HOUR_MILLIS }),
    "for servers": authority.issue("alice", { usage: "server" }),
    "issued by a client": authority.issue("bob").issue("alice"),
    "from an expired intermediate": authority.issue("old", { isAuthority: true, lifeMillis: -HOUR_MILLIS })
      .issue("alice"),
  };
  for (const [kind, identity] of Object.entries(refused)) {
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
      assert(!await pki.admits(server, { identity, maxVersion }), `${kind}, ${maxVersion}`);
    }
  }
});

// Node's TLS server does not pass on the option for it.
test("an intermediate can be the authority", { skip: TARGET === "node" }, async () => {
  const middle = authority.issue("middle", { isAuthority: true });
  const config = verifying(`ca_file: "${pki.folder.write("middle.pem", middle.cert)}"`);
  await using server = await startServer({ config });
  assert(await pki.admits(server, { identity: middle.issue("alice") }));
  assert(!await pki.admits(server, { identity: authority.issue("bob") }));
});

test("pinned_certs admits only those keys, and a reload cuts off one that is dropped", async () => {
  const [alice, bob, carol] = ["alice", "bob", "carol"].map((name) => authority.issue(name));
  const pins = (...all) => verifying(`pinned_certs: ${JSON.stringify(all.map(({ pin }) => pin))}`);
  await using server = await startServer({ config: pins(alice, bob) });
  using kept = await pki.connect(server, { identity: alice });
  using dropped = await pki.connect(server, { identity: bob });
  assert(!await pki.admits(server, { identity: carol }));
  assert(await server.reload(pins(alice)));
  await dropped.lastWords();
  assert.deepEqual(await kept.exchange(), []);
});

test("verify_and_map finds the user by e-mail, DNS name, URI and subject", async () => {
  const domain = [["DC", "org"], ["DC", "example"]];
  const cases = [
    ["a@example.org", { emails: ["x@example.org", "a@example.org"], dns: ["b.example.org"] }],
    ["b.example.org", { dns: ["b.example.org"], uris: ["spiffe://example.org/c"] }],
    ["spiffe://example.org/c", { uris: ["spiffe://example.org/c"], subject: [["CN", "d"]] }],
    ["CN=d", { subject: [["CN", "d"]] }],
    ["CN=e,OU=Ops,O=Example", { subject: [["O", "Example"], ["OU", "Ops"], ["CN", "e"]] }],
    ["O = Example, cn = f", { subject: [["O", "Example"], ["CN", "f"]] }],
    ["CN=g,DC=example,DC=org", { subject: [...domain, ["CN", "g"]] }],
    ["CN=h\\, Jr,O=Example", { subject: [["O", "Example"], ["CN", "h, Jr"]] }],
  ];
  const users = [...cases.map(([user]) => `{ user: '${user}' }`), "{ user: joe, password: secret }"];
  const config = `${pki.block("verify_and_map: true, timeout: 20")}authorization { users: [${users}] }`;
  await using server = await startServer({ config: `${config}\nallow_non_tls: true` });
  for (const [user, facts] of cases) {
    using client = await pki.connect(server, { identity: authority.issue("unlisted", facts) });
    const { connections } = await server.report(`/connz?auth=1&cid=${client.info.client_id}`);
    assert.equal(connections[0].authorized_user, user);
  }

  const strangers = [
    { emails: ["z@example.org"] },
    { subject: [["CN", "e,OU=Ops,O=Example"]] },
    { subject: [["O", "Other"], ["CN", "d"]] },
    { subject: [["CN", "a@example.org"]] },
  ];
  const violation = ["-ERR 'Authorization Violation'"];
  for (const facts of strangers) {
    using client = await pki.open(server, { identity: authority.issue("unlisted", facts) });
    assert.deepEqual(await client.lastWords(connectLine({ user: "joe", pass: "secret" })), violation);
  }
  using plain = await RawClient.open(server);
  assert.deepEqual(await plain.lastWords(connectLine({ user: "CN=d" })), violation);
});
