import { ApiError } from "../errors.ts";

/** The refusals that only a cluster gives. The numbers and texts are the reference's. */
export const clusterErrors = {
  unavailable: () => new ApiError(503, 10008, "JetStream system temporarily unavailable"),
  noPeers: (reason: string) => new ApiError(400, 10005, reason),
  peerNotMember: () => new ApiError(400, 10040, "peer not a member"),
  raftFailed: (reason: string) => new ApiError(500, 10041, reason),
  serverNotMember: () => new ApiError(400, 10044, "server is not a member of the cluster"),
  peerRemapFailed: () => new ApiError(503, 10075, "peer remap failed"),
  streamOffline: () => new ApiError(500, 10118, "stream is offline"),
  moveInProgress: (detail: string) => new ApiError(400, 10124, `stream move already in progress: ${detail}`),
  noMoveInProgress: () => new ApiError(400, 10129, "stream move not in progress"),
} as const;

/** Whether what was thrown is a refusal of that kind. */
export function isRefusal(thrown: unknown, kind: ApiError): thrown is ApiError {
  return thrown instanceof ApiError && thrown.err_code === kind.err_code;
}
