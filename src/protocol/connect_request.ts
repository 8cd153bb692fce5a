import { ProtocolError } from "./protocol_error.ts";

const DEFAULTS = {
  verbose: true,
  pedantic: true,
  echo: true,
  headers: false,
  no_responders: false,
  protocol: 0,
  name: "",
  lang: "",
  version: "",
  user: "",
  pass: "",
  auth_token: "",
  nkey: "",
  jwt: "",
  sig: "",
  proxy_sig: "",
  account: "",
  new_account: false,
};

/** The fields of CONNECT, under their names on the wire. */
export type ConnectRequest = Readonly<typeof DEFAULTS>;

/** What holds for a client that never sends CONNECT. */
export const IMPLIED_CONNECT: ConnectRequest = DEFAULTS;

/** Fields that are absent or null keep their value in `previous`. Errors never quote the text: it has secrets. */
export function parseConnect(json: string, previous: ConnectRequest): ConnectRequest {
  const request: Record<string, unknown> = { ...previous };
  for (const [key, value] of Object.entries(parseObject(json))) {
    const name = key.toLowerCase();
    if (!Object.hasOwn(DEFAULTS, name) || value === null) continue;
    const type = typeof request[name];
    if (!hasType(value, type)) {
      throw new ProtocolError("bad arguments", `CONNECT's "${name}" must be a ${type}`);
    }
    request[name] = value;
  }
  return request as ConnectRequest;
}

function hasType(value: unknown, type: string): boolean {
  const actual: string = typeof value;
  return actual === type && (type !== "number" || Number.isInteger(value));
}

function parseObject(json: string): object {
  try {
    const value: unknown = JSON.parse(json);
    if (typeof value === "object" && !Array.isArray(value)) return value ?? {};
  } catch {
    // Reported below, without the engine's message, which quotes the input.
  }
  throw new ProtocolError("bad arguments", "CONNECT needs a JSON object");
}
