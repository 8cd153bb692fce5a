import { errorMessage } from "../base/errors.ts";
import { infoLine } from "../protocol/encoder.ts";
import type { ByteStream } from "../runtime/network.ts";
import { HandshakeAbandoned } from "../runtime/tls.ts";
import { Opening } from "../transport/opening.ts";
import type { TlsEndpoint } from "../transport/tls_endpoint.ts";
import type { LinkContext } from "./context.ts";
import type { Link } from "./link.ts";

/** Makes a link of an accepted stream. INFO waits that long for a TLS handshake to come first. */
export function acceptLink(
  stream: ByteStream,
  { clock, log, roster }: LinkContext,
  tls: TlsEndpoint | undefined,
  greetingDelayMillis: number,
  create: (stream: ByteStream) => Link,
): void {
  if (!roster.hasRoomForHandshake()) return stream.close();
  if (tls === undefined) return create(stream).begin();
  const opening = new Opening(stream, clock);
  const link = create(opening);
  opening.negotiate({ tls, greetingDelayMillis }, () => infoLine(JSON.stringify(link.greeting())).view())
    .then(() => opening.begin(() => link.begin(opening.hasGreeted)))
    .catch((error) => {
      // Health checks connect and leave all day.
      const level = link.isClosed || error instanceof HandshakeAbandoned ? "debug" : "error";
      log[level](`${link.label} - TLS ${link.kind} handshake error: ${errorMessage(error)}`);
      link.close("TLS Handshake Failure");
      link.abort();
    });
}
