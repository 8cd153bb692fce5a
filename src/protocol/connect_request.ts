import { readFields } from "./json_fields.ts";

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

/** Fields that are absent or null keep their value in `previous`. */
export function parseConnect(json: string, previous: ConnectRequest): ConnectRequest {
  return readFields("CONNECT", json, previous);
}

/** What stands for a secret in logs and reports. */
export const REDACTED = "[REDACTED]";

/** A server that dials with a token in its URL sends that as the user too. */
export function shownUser({ user, auth_token }: ConnectRequest): string {
  return user !== "" && user === auth_token ? REDACTED : user;
}
