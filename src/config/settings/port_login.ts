// How clients log in on the WebSocket and MQTT ports, which may differ from the client port.

import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { text } from "../table/value_types.ts";
import { secretOrHash } from "./credentials.ts";
import { checkLogin, loginSettings } from "./link_parts.ts";

/** `clients` is a plural, such as "MQTT clients". `tokenAbout` says how they give the token. */
export function portLoginSettings(clients: string, tokenAbout: string) {
  const { user, password, timeout } = loginSettings(false);
  const authorizationBlock = block({
    user: { ...user, about: `The one user that ${clients} must name.` },
    password,
    token: setting({ type: secretOrHash, reloads: false, about: tokenAbout }),
    timeout: { ...timeout, unset: "the server's", about: "How long a client has to authenticate." },
  }, {
    finish(values, review) {
      checkLogin(values, review);
      if (values.user !== undefined && values.token !== undefined) {
        review.error(["token"], "authorization cannot have both a user and a token");
      }
      return values;
    },
  });
  return {
    authorization: setting({
      aliases: ["authentication"],
      type: authorizationBlock,
      alwaysPresent: true,
      unset: "as for other clients",
      reloads: false,
      about: `What ${clients} must present.`,
    }),
    no_auth_user: setting({
      type: text,
      unset: "the server's",
      reloads: false,
      about: `The user that ${clients} without credentials become.`,
    }),
  };
}

/** `listedUsers` are those of lists, without the single one of the server's `authorization`. */
export function checkPortLogin<Port extends "websocket" | "mqtt">(
  port: Port,
  login: Values<ReturnType<typeof portLoginSettings>> | undefined,
  listedUsers: readonly string[],
  hasOperator: boolean,
  review: Review<Port>,
): void {
  if (login === undefined) return;
  const { authorization: { user, token }, no_auth_user } = login;
  if (no_auth_user !== undefined && !listedUsers.includes(no_auth_user)) {
    review.error([port], `${port}.no_auth_user ${quote(no_auth_user)} is not one of the users`);
  }
  if ((user ?? token) !== undefined && (listedUsers.length > 0 || hasOperator)) {
    review.error(
      [port],
      `${port}.authorization cannot have a user or token beside a list of users or an operator`,
    );
  }
}
