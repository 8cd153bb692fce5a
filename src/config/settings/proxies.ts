import { isPublicKey } from "../../auth/nkeys.ts";
import { block } from "../table/block.ts";
import { setting } from "../table/declarations.ts";
import { boolean, listOf, refine, text } from "../table/value_types.ts";

const KEY_KINDS = ["user", "account", "operator", "server"] as const;

const publicKey = refine(
  text,
  (key, reject) => KEY_KINDS.some((kind) => isPublicKey(key, kind)) ? key : reject("must be a public nkey"),
);

const proxyBlock = block({
  key: setting({
    aliases: ["public_key"],
    type: publicKey,
    reloads: true,
    about: "The proxy's public nkey.",
  }),
}, {
  finish: ({ key }, review) => key === undefined ? review.error([], "a trusted proxy needs a key") : { key },
});

const proxiesBlock = block({
  trusted: setting({
    type: listOf(proxyBlock),
    default: [],
    reloads: true,
    about: "The proxies whose signature on a connection counts.",
  }),
}, { finish: (values) => values });

export const proxySettings = {
  proxy_protocol: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Takes a client's address from a PROXY header. Only the load balancer must be able to connect.",
  }),
  proxies: setting({
    type: proxiesBlock,
    alwaysPresent: true,
    reloads: true,
    about: "Proxies that speak the NATS protocol.",
  }),
};
