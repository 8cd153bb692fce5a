// The numbers of MQTT 3.1.1 and 5.0.

export type Version = 4 | 5;

/** The first byte of each packet. That of PUBLISH also holds its flags. */
export const CONNECT = 0x10;
export const CONNACK = 0x20;
export const PUBLISH = 0x30;
export const PUBACK = 0x40;
export const PUBREC = 0x50;
export const PUBREL = 0x62;
export const PUBCOMP = 0x70;
export const SUBSCRIBE = 0x82;
export const SUBACK = 0x90;
export const UNSUBSCRIBE = 0xa2;
export const UNSUBACK = 0xb0;
export const PINGREQ = 0xc0;
export const PINGRESP = 0xd0;
export const DISCONNECT = 0xe0;

export const RETAIN_FLAG = 0x01;
export const DUPLICATE_FLAG = 0x08;
export const MAX_PACKET_ID = 0xffff;
export const MAX_STRING_BYTES = 0xffff;
export const MAX_PACKET_BYTES = 0x0fffffff;

const NAMES = ("RESERVED CONNECT CONNACK PUBLISH PUBACK PUBREC PUBREL PUBCOMP " +
  "SUBSCRIBE SUBACK UNSUBSCRIBE UNSUBACK PINGREQ PINGRESP DISCONNECT AUTH").split(" ");

export function nameOf(firstByte: number): string {
  return NAMES[firstByte >> 4];
}

export function qosOf(flags: number): number {
  return flags >> 1 & 3;
}

/** The reason codes of 5.0. From `FAILED` on, each is a failure. */
export const Reason = {
  SUCCESS: 0x00,
  NO_SUCH_SUBSCRIPTION: 0x11,
  FAILED: 0x80,
  MALFORMED: 0x81,
  PROTOCOL_ERROR: 0x82,
  UNSUPPORTED_VERSION: 0x84,
  BAD_CLIENT_ID: 0x85,
  BAD_CREDENTIALS: 0x86,
  NOT_AUTHORIZED: 0x87,
  UNAVAILABLE: 0x88,
  SHUTTING_DOWN: 0x8b,
  BAD_AUTH_METHOD: 0x8c,
  KEEP_ALIVE_TIMEOUT: 0x8d,
  TAKEN_OVER: 0x8e,
  BAD_FILTER: 0x8f,
  BAD_TOPIC: 0x90,
  UNKNOWN_PACKET_ID: 0x92,
  BAD_ALIAS: 0x94,
  TOO_LARGE: 0x95,
  QUOTA_EXCEEDED: 0x97,
  ADMINISTRATIVE: 0x98,
  UNSUPPORTED_QOS: 0x9b,
  CONNECT_TIME_OVER: 0xa0,
} as const;

/** What CONNACK says for a reason in 3.1.1. For any other, the connection closes without a word. */
export const OLD_RETURN_CODES: ReadonlyMap<number, number> = new Map([
  [Reason.UNSUPPORTED_VERSION, 1],
  [Reason.BAD_CLIENT_ID, 2],
  [Reason.UNAVAILABLE, 3],
  [Reason.QUOTA_EXCEEDED, 3],
  [Reason.BAD_CREDENTIALS, 4],
  [Reason.NOT_AUTHORIZED, 5],
  // nats-server's own, for a will of QoS 2 under `reject_qos2_publish`.
  [Reason.UNSUPPORTED_QOS, 0x10],
]);

/** Input that ends the connection. */
export class Violation extends Error {
  override readonly name = "Violation";
  readonly reason: number;

  constructor(reason: number, message: string) {
    super(message);
    this.reason = reason;
  }
}

export function malformed(message: string): Violation {
  return new Violation(Reason.MALFORMED, message);
}

export function illegal(message: string): Violation {
  return new Violation(Reason.PROTOCOL_ERROR, message);
}
