// Takes out of a reply what two correct servers would not agree on: times, IDs and where things are placed.

/** Times in these years are the tests' own, or mean "never". */
const PRESENT = /\b20(?!01|99)\d\d-\d\d-\d\dT[\d:.]+Z/g;

const OWN_FIELDS = new Set([
  "cluster",
  "num_replicas",
  "_nats.ver",
  "api",
  "id",
  "client",
  "pause_remaining",
  "last_active",
]);

export function plainJson(value) {
  if (typeof value === "string") return value.replace(PRESENT, "TIME");
  if (Array.isArray(value)) return value.map(plainJson);
  if (value === null || typeof value !== "object") return value;
  const plain = {};
  for (const [name, member] of Object.entries(value)) {
    if (name === "hdrs") plain[name] = atob(member).split("\r\n").sort();
    else if (name === "pinned_client_id" || name === "pinned_id") plain[name] = "PIN";
    else if (!OWN_FIELDS.has(name)) plain[name] = plainJson(member);
  }
  // Its text names the types of the server's own language.
  if (plain.err_code === 10025) delete plain.description;
  // It lists consumers in no order.
  if (plain.err_code === 10069) plain.description = plain.description.split(/[:,] /).sort();
  return plain;
}

export function plainMessage(message) {
  const { subject, reply, headers } = message;
  const text = message.string();
  const plain = { body: text.startsWith("{") ? plainJson(JSON.parse(text)) : text };
  if (headers?.code) plain.status = `${headers.code} ${headers.description}`;
  for (const name of headers?.keys() ?? []) {
    (plain.fields ??= {})[name] = name === "Nats-Pin-Id" ? "PIN" : plainJson(headers.values(name).join());
  }
  if (!subject.startsWith("_INBOX.")) plain.subject = subject;
  if (reply?.startsWith("$JS.ACK.")) {
    const [consumer, deliveries, sequence, number, , pending] = reply.split(".").slice(3);
    plain.delivery = {
      consumer,
      deliveries: +deliveries,
      sequence: +sequence,
      number: +number,
      pending: +pending,
    };
  }
  return plain;
}

/** Where two values differ, as `{ path, ours, theirs }`. */
export function differences(ours, theirs, path = "") {
  const areObjects = [ours, theirs].every((each) => typeof each === "object" && each !== null);
  if (!areObjects) return ours === theirs ? [] : [{ path, ours, theirs }];
  const names = new Set([...Object.keys(ours), ...Object.keys(theirs)]);
  return [...names].flatMap((name) => differences(ours[name], theirs[name], `${path}/${name}`));
}
