import { decodePeerRequest, decodeStepDownRequest } from "../cluster/requests.ts";
import { errors } from "../errors.ts";
import type { Call } from "./call.ts";

/** A stream and its consumers have one leader, so this serves both. */
export async function stepDown(call: Call): Promise<object> {
  const { names: [stream, consumer], body, strictness, registry, catalog } = call;
  requireCluster(call);
  const wish = decodeStepDownRequest(body, strictness);
  if (consumer !== undefined && !catalog.stream(stream).consumers.byName.has(consumer)) {
    throw errors.consumerNotFound();
  }
  await registry.stepDown(stream, wish);
  return { success: true };
}

export async function removePeer(call: Call): Promise<object> {
  requireCluster(call);
  await call.registry.removePeer(call.names[0], decodePeerRequest(call.body, call.strictness));
  return { success: true };
}

function requireCluster({ context }: Call): void {
  if (!context.settings.configLimits.isClustered) throw errors.clusterRequired();
}
