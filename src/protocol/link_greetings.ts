// What servers tell each other in INFO and CONNECT, under the names on the wire.

import { IMPLIED_CONNECT } from "./connect_request.ts";
import { readFields } from "./json_fields.ts";

const NONE: readonly string[] = [];
/** An empty `allow` allows everything. */
const NO_RULES = { allow: NONE, deny: NONE };

const INFO = {
  server_id: "",
  server_name: "",
  version: "",
  natter_version: "",
  proto: 0,
  host: "",
  port: 0,
  ip: "",
  client_id: 0,
  nonce: "",
  headers: false,
  auth_required: false,
  tls_required: false,
  compression: "",
  jetstream: false,
  domain: "",
  cluster: "",
  cluster_dynamic: false,
  connect_urls: NONE,
  ws_connect_urls: NONE,
  ldm: false,
  import: NO_RULES,
  export: NO_RULES,

  /** Whether interest and messages name the leaf cluster that they come from, and the end of interest too. */
  lnoc: false,
  lnocu: false,
  route_pool_size: 0,
  route_pool_idx: 0,
  route_account: "",
  route_acc_add_reqid: "",

  gateway: "",
  gateway_url: "",
  gateway_urls: NONE,
  gateway_cmd: 0,
  gateway_iom: false,

  leafnode_urls: NONE,
  info_on_connect: false,
  connect_info: false,
  remote_account: "",
};

const CONNECT = {
  ...IMPLIED_CONNECT,
  server_id: "",
  natter_version: "",
  cluster: "",
  cluster_dynamic: false,
  gateway: "",
  domain: "",
  is_hub: false,
  isolate: false,
  deny_pub: NONE,
  remote_account: "",
};

export type LinkInfo = Readonly<typeof INFO>;
export type LinkConnect = Readonly<typeof CONNECT>;

export const BLANK_INFO: LinkInfo = INFO;
export const BLANK_CONNECT: LinkConnect = CONNECT;

export function parseLinkInfo(json: string): LinkInfo {
  return readFields("INFO", json, INFO);
}

export function parseLinkConnect(json: string): LinkConnect {
  return readFields("CONNECT", json, CONNECT);
}
