import { hasRequestInfo } from "../../core/sharing/request_info.ts";
import type { Subscription } from "../../core/subscription.ts";
import { covers } from "../../subject/syntax.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { clusterErrors } from "../cluster/errors.ts";
import { decodeMoveRequest, decodePeerRequest, decodeStepDownRequest } from "../cluster/requests.ts";
import type { JetStreamServices } from "../context.ts";
import { errors } from "../errors.ts";
import { asksForNewerApi, type Exchange } from "../exchange.ts";
import type { Strictness } from "../wire/body.ts";
import { refusalFor, strictnessFor } from "./call.ts";
import { refuseRequest } from "./not_enabled.ts";
import { API_PREFIX, namesIn, refusalText, replyText } from "./routes.ts";

const MAX_REMOVAL_WAIT_MILLIS = 1000;

export interface Administered {
  readonly services: JetStreamServices;
  readonly cluster: Cluster | undefined;
  /** Deletes every stream of the account, even if the account is gone. */
  purgeAccount(name: string): Promise<void>;
}

interface SystemCall {
  readonly names: readonly string[];
  readonly body: Uint8Array;
  readonly strictness: Strictness;
  readonly jetStream: Administered;
}

interface SystemRoute {
  readonly subject: string;
  readonly type: string;
  handle(call: SystemCall): Promise<object>;
}

const SYSTEM_ROUTES: readonly SystemRoute[] = [
  { subject: "META.LEADER.STEPDOWN", type: "meta_leader_stepdown", handle: stepDown },
  { subject: "SERVER.REMOVE", type: "meta_server_remove", handle: removeServer },
  { subject: "ACCOUNT.PURGE.*", type: "account_purge", handle: purgeAccount },
  { subject: "ACCOUNT.STREAM.MOVE.*.*", type: "stream_update", handle: moveStream },
  { subject: "ACCOUNT.STREAM.CANCEL_MOVE.*.*", type: "stream_update", handle: cancelMove },
];

/** The operator's requests, which only the system account can make. It has no streams of its own. */
export function serveSystem(exchange: Exchange, jetStream: Administered): Subscription {
  const { settings, log } = jetStream.services;
  let openRequests = 0;
  return exchange.serve(`${API_PREFIX}>`, async (message) => {
    // nats-server without JetStream sends every account's requests this way too, and the account answers those.
    if (hasRequestInfo(message.header) && jetStream.cluster !== undefined) return;
    const subject = `${message.subject}`;
    const route = SYSTEM_ROUTES.find((each) => covers(API_PREFIX + each.subject, subject));
    if (route === undefined) return refuseRequest(exchange, message);
    const reply = message.reply.copy();
    const strictness = strictnessFor(subject, jetStream.services);
    let payload: string;
    try {
      if (++openRequests > settings.maxOpenRequests) throw errors.tooManyRequests();
      if (asksForNewerApi(message)) throw errors.requiredApiLevel();
      const call = { names: namesIn(subject, route), body: message.payload.copy(), strictness, jetStream };
      payload = replyText(route, await route.handle(call));
    } catch (thrown) {
      payload = refusalText(route, refusalFor(thrown, subject, log));
    }
    openRequests--;
    if (reply.length > 0) exchange.send({ subject: reply, payload });
  });
}

function clusterOf({ jetStream: { cluster } }: SystemCall): Cluster {
  if (cluster === undefined) throw errors.clusterRequired();
  return cluster;
}

async function stepDown(call: SystemCall): Promise<object> {
  await clusterOf(call).controller.stepDown(decodeStepDownRequest(call.body, call.strictness));
  return { success: true };
}

/** One that is up first hands over its streams, which can outlast the request. */
async function removeServer(call: SystemCall): Promise<object> {
  const { controller, meta, context } = clusterOf(call);
  await controller.ask("dismiss", decodePeerRequest(call.body, call.strictness));
  const isGone = () => [...meta.state.members.values()].every(({ isLeaving }) => !isLeaving);
  await context.changes.until(isGone, MAX_REMOVAL_WAIT_MILLIS);
  return { success: true };
}

async function purgeAccount({ names: [account], jetStream }: SystemCall): Promise<object> {
  await jetStream.purgeAccount(account);
  return { initiated: true };
}

async function moveStream(call: SystemCall): Promise<object> {
  const { controller, router, context } = clusterOf(call);
  const stream = { account: call.names[0], name: call.names[1] };
  const request = decodeMoveRequest(call.body, call.strictness);
  if (request.domain !== "" && request.domain !== context.settings.domain) {
    throw clusterErrors.serverNotMember();
  }
  await controller.ask("move", { stream, request });
  return await router.describe(stream);
}

async function cancelMove(call: SystemCall): Promise<object> {
  const { controller, router } = clusterOf(call);
  const stream = { account: call.names[0], name: call.names[1] };
  await controller.ask("cancelMove", stream);
  return await router.describe(stream);
}
