import assert from "node:assert/strict";
import { connectTo, PATIENT, until } from "../../support/mod.ts";

/** Each user's password is its name. `more` has further settings for account A. */
export function accounts(more = "") {
  const user = (name, settings = "") => `{ user: ${name}, password: ${name}\n${settings} }`;
  const permissions =
    `permissions { publish: ["$SYS.>", q], subscribe { deny: secret }, allow_responses: true }`;
  return `system_account: SYS
    accounts {
      SYS { users: [${user("sys")}] }
      A { users: [${user("a")}, ${user("limited", permissions)}]\n${more} }
      B { users: [${user("b")}] }
    }`;
}

export function login(server, user, options = {}) {
  return connectTo(server, { user, pass: user, ...options });
}

export async function ask(client, subject, body?) {
  const payload = typeof body === "object" ? JSON.stringify(body) : body;
  return (await client.request(subject, payload, PATIENT)).json();
}

/** Collects the JSON messages on a subject. `next` waits for one that fits, and takes it out. */
export async function watch(client, subject) {
  const seen = [];
  client.subscribe(subject, {
    callback: (_error, message) => void seen.push({ subject: message.subject, ...message.json() }),
  });
  await client.flush();
  const next = async (fits = (_event) => true) => {
    const event = await until(() => seen.find(fits), () => `${fits} among ${JSON.stringify(seen)}`);
    return seen.splice(seen.indexOf(event), 1)[0];
  };
  return { seen, next };
}

/** The answers of that many servers, once they all answer. */
export function askAll(client, subject, count, body = {}) {
  return until(async () => {
    const options = { strategy: "count", maxMessages: count, maxWait: 500 };
    const replies = await Array.fromAsync(await client.requestMany(subject, JSON.stringify(body), options));
    return replies.length === count && replies.map((reply) => reply.json());
  }, `${count} answers to ${subject}`);
}

export function assertHas(actual, expected) {
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((key) => [key, actual[key]])), expected);
}
