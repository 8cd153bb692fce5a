import { type Endpoint, RawClient } from "../../support/raw_client.ts";

/** An account whose one user has its name as both name and password. */
export function account(name: string, settings = ""): string {
  return `${name} { users: [{ user: ${name}, password: ${name} }]\n${settings} }\n`;
}

export function accounts(settings: Record<string, string>): string {
  return `accounts {\n${Object.entries(settings).map(([name, text]) => account(name, text)).join("")}}\n`;
}

export function from(kind: "stream" | "service", account: string, subject: string, rest = ""): string {
  return `{ ${kind}: { account: ${account}, subject: "${subject}" }, ${rest} }`;
}

/** Connects, and subscribes to each pattern with its position, from 1, as the sid. */
export async function join(server: Endpoint, user: string, ...patterns: string[]): Promise<RawClient> {
  const client = await RawClient.connect(server, { user, pass: user, no_responders: true });
  await client.exchange(patterns.map((pattern, at) => `SUB ${pattern} ${at + 1}\r\n`).join(""));
  return client;
}

export function parse(frame: string) {
  const lineEnd = frame.indexOf("\r\n");
  const [verb, subject, sid, ...rest] = frame.slice(0, lineEnd).split(/ +/);
  const sizes = rest.splice(verb === "HMSG" ? -2 : -1);
  const bodyAt = lineEnd + 2 + (verb === "HMSG" ? Number(sizes[0]) : 0);
  const header = frame.slice(lineEnd + 2, bodyAt);
  const info = /^Nats-Request-Info: (.*)$/m.exec(header)?.[1];
  return { subject, sid, reply: rest[0], header, info: info && JSON.parse(info), body: frame.slice(bodyAt) };
}

/** What has arrived, each as its subject and body. Sends the text first. */
export async function heard(client: RawClient, text = ""): Promise<string[]> {
  return (await client.exchange(text)).map((frame) => {
    if (frame.startsWith("-ERR")) return frame;
    const { subject, header, body } = parse(frame);
    return `${subject} ${/^NATS\/1.0 (\d+)/.exec(header)?.[1] ?? body}`.trim();
  });
}
