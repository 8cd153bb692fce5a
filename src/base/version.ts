export const NATTER_VERSION = "0.1.0";

/** The nats-server release whose features work here. Clients gate on it, so it is the version they see. */
export const REFERENCE_VERSION = "2.14.10";

/** The JetStream API level of that release (ADR-44). */
export const API_LEVEL = 4;
