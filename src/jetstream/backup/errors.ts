import { ApiError } from "../errors.ts";

/** The numbers and texts are the reference's, because clients match on them. */
export const backupErrors = {
  invalidDeliverSubject: (): ApiError => new ApiError(400, 10015, "deliver subject not valid"),
  restoreFailed: (cause: string): ApiError => new ApiError(500, 10062, `restore failed: ${cause}`),
  backupFailed: (cause: string): ApiError => new ApiError(500, 10064, `snapshot failed: ${cause}`),
  nameInUse: (): ApiError => new ApiError(400, 10130, "stream name already in use, cannot restore"),
};
