export type * from "./api.ts";
export type * from "./state_machine.ts";
export { openRaftHost } from "./host/host.ts";
