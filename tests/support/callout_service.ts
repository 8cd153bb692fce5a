import { Buffer } from "node:buffer";
import { decode, encodeAuthorizationResponse, encodeUser } from "@nats-io/jwt";

/**
 * Answers callouts on the connection. `decide` gets the request's `nats` claims, and returns how to answer:
 * `{ error }`, `{ raw }`, or the user's `name`, `claims` and `options`, with anything that is to be wrong in
 * `userKey`, `issuer`, `answerSigner` or `server`. Resolves to the list in which the requests are recorded.
 */
export async function serveCallouts(nc, { issuer, xkey }, decide) {
  const requests = [];
  async function answer(message) {
    const serverXkey = message.headers?.get("Nats-Server-Xkey");
    const request = decode(Buffer.from(xkey ? xkey.open(message.data, serverXkey) : message.data).toString());
    requests.push(request);
    const { user_nkey, server_id } = request.nats;
    const plan = await decide(request.nats);
    if (plan.raw !== undefined) return message.respond(plan.raw);
    const { error, name = "guest", claims = {}, options = {}, userKey = user_nkey } = plan;
    const jwt = error ? undefined : await encodeUser(name, userKey, plan.issuer ?? issuer, claims, options);
    const signer = plan.answerSigner ?? issuer;
    const text = await encodeAuthorizationResponse(user_nkey, plan.server ?? server_id.id, signer, {
      jwt,
      error,
    });
    message.respond(xkey ? (plan.sealer ?? xkey).seal(Buffer.from(text), serverXkey) : text);
  }
  nc.subscribe("$SYS.REQ.USER.AUTH", { callback: (_, message) => void answer(message) });
  await nc.flush();
  return requests;
}
