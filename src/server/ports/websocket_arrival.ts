import type { WebSocketOptions } from "../../config/settings/websocket.ts";
import type { Arrival } from "../../core/client_context.ts";
import type { Visit } from "../../transport/websocket/visit.ts";

/** Cookies stand in for the credentials that CONNECT leaves out. */
export function webSocketArrival({ cookies, forwardedFor }: Visit, own: WebSocketOptions): Arrival {
  const cookie = (name: string | undefined) => (name && cookies.get(name)) ?? "";
  const credentials = {
    jwt: cookie(own.jwt_cookie),
    user: cookie(own.user_cookie),
    pass: cookie(own.pass_cookie),
    auth_token: cookie(own.token_cookie),
  };
  return {
    type: "WEBSOCKET",
    forwardedFor,
    pingIntervalMillis: own.ping_interval,
    complete: (request) => ({
      ...request,
      jwt: request.jwt || credentials.jwt,
      user: request.user || credentials.user,
      pass: request.pass || credentials.pass,
      auth_token: request.auth_token || credentials.auth_token,
    }),
  };
}
