import { advertisedAddress, host, listenAddress, port } from "../table/address_types.ts";
import { setting, shorthand } from "../table/declarations.ts";
import { boolean, mapOf, oneOrMore, refine, text, textOrEmpty } from "../table/value_types.ts";

/** Where the server listens, and how it presents itself. */
export const identitySettings = {
  host: setting({
    aliases: ["net"],
    type: host,
    default: "0.0.0.0",
    reloads: false,
    about: "The address on which clients connect.",
  }),
  port: setting({
    type: port,
    default: 4222,
    reloads: false,
    about: "The port on which clients connect. -1 picks a free one.",
  }),
  listen: shorthand({ type: listenAddress("host", "port"), about: "Sets `host` and `port` together." }),
  dont_listen: setting({
    type: boolean,
    default: false,
    reloads: false,
    about:
      "Opens no client port. Clients come by WebSocket or MQTT, or from a program that embeds the server.",
  }),
  client_advertise: setting({
    type: advertisedAddress,
    unset: "`host` and `port`",
    reloads: true,
    about: "The address that clients are told, for a server behind NAT or a proxy.",
  }),
  server_name: setting({
    type: refine(
      text,
      (name, reject) =>
        /[ \p{Cc}]/u.test(name) ? reject("cannot contain spaces or control characters") : name,
    ),
    unset: "the server's ID",
    reloads: false,
    about: "The name in INFO, logs and monitoring.",
  }),
  server_tags: setting({
    type: refine(
      oneOrMore(text),
      (tags): readonly string[] =>
        [...new Set(tags.map((tag) => tag.trim().toLowerCase()))].filter((tag) => tag !== ""),
    ),
    default: [],
    reloads: true,
    about: "Labels for this server. They are put in lower case.",
  }),
  server_metadata: setting({
    type: mapOf(textOrEmpty),
    default: new Map(),
    reloads: true,
    about: "Free-form facts about this server, shown by monitoring.",
  }),
  pid_file: setting({
    aliases: ["pidfile"],
    type: text,
    reloads: true,
    about: "A file to write the process ID to.",
  }),
  ports_file_dir: setting({
    type: text,
    reloads: true,
    about: "A directory in which to write a file that lists the ports in use.",
  }),
};
