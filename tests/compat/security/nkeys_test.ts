import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { nkeyAuthenticator, nkeys } from "@nats-io/transport-node";
import { connectLine, connectTo, pub, RawClient, sharedServer } from "../../support/mod.ts";

const [ann, stranger] = [nkeys.createUser(), nkeys.createUser()];
const server = await sharedServer({
  config: `authorization { users: [
    { nkey: ${ann.getPublicKey()}, permissions { publish: open } }
    { user: bob, password: secret }
  ] }`,
});

const sign = (key, nonce, encoding = "base64url") =>
  Buffer.from(key.sign(Buffer.from(nonce))).toString(encoding);

test("a client that signs its nonce is admitted as its key", async () => {
  await using nc = await connectTo(server, { authenticator: nkeyAuthenticator(ann.getSeed()) });
  const { connections } = await server.report(`/connz?auth=1&cid=${nc.info.client_id}`);
  assert.equal(connections[0].authorized_user, ann.getPublicKey());
});

test("the signature may be in either kind of base64, and the key's permissions hold", async () => {
  for (const encoding of ["base64", "base64url"]) {
    using client = await RawClient.open(server);
    const line = connectLine({ nkey: ann.getPublicKey(), sig: sign(ann, client.info.nonce, encoding) });
    assert.deepEqual(await client.exchange(line + pub("open") + pub("shut")), [
      `-ERR 'Permissions Violation for Publish to "shut"'`,
    ]);
  }
});

test("an absent, forged, replayed or unknown signature is refused", async () => {
  using earlier = await RawClient.open(server);
  const nkey = ann.getPublicKey();
  for (
    const credentials of [
      () => ({ nkey }),
      () => ({ nkey, sig: "!" }),
      () => ({ user: nkey }),
      () => ({ nkey, sig: sign(ann, "") }),
      () => ({ nkey, sig: sign(ann, earlier.info.nonce) }),
      (nonce) => ({ nkey, sig: sign(stranger, nonce) }),
      (nonce) => ({ nkey, sig: sign(ann, nonce).slice(0, -4) }),
      (nonce) => ({ nkey: stranger.getPublicKey(), sig: sign(stranger, nonce) }),
      (nonce) => ({ nkey: "bob", sig: sign(ann, nonce) }),
    ]
  ) {
    using client = await RawClient.open(server);
    const line = connectLine(credentials(client.info.nonce));
    assert.deepEqual(await client.lastWords(line), ["-ERR 'Authorization Violation'"], line);
  }
});

test("a password user connects beside nkey users", async () => {
  using client = await RawClient.connect(server, { user: "bob", pass: "secret" });
  assert.equal(typeof client.info.nonce, "string");
});
