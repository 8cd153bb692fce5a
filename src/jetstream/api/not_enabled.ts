import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import { covers } from "../../subject/syntax.ts";
import { errors } from "../errors.ts";
import type { Exchange } from "../exchange.ts";
import { API_PREFIX, refusalText, ROUTES } from "./routes.ts";

/** Tells the clients of an account without JetStream so, which is more use to them than "no responders". */
export function refuseRequests(exchange: Exchange): Subscription {
  return exchange.serve(`${API_PREFIX}>`, (message) => refuseRequest(exchange, message));
}

export function refuseRequest(exchange: Exchange, { subject, reply }: Message): void {
  const route = ROUTES.find((each) => covers(API_PREFIX + each.subject, subject.toString()));
  if (route === undefined || reply.length === 0) return;
  exchange.send({ subject: reply.view(), payload: refusalText(route, errors.notEnabledForAccount()) });
}
