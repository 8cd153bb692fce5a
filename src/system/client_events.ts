import { formatTime } from "../base/time.ts";
import type { Account } from "../core/account.ts";
import { type ClientFacts, eventFactsOf } from "../core/client_facts.ts";
import type { CloseReason } from "../core/close_reason.ts";
import { received, sent } from "./account_stats.ts";
import type { Bus } from "./bus.ts";

const REFUSALS: readonly CloseReason[] = ["Authentication Failure", "Proxy Not Trusted", "Proxy Required"];

export function announceConnect(bus: Bus, account: Account, facts: ClientFacts): void {
  bus.announce(`$SYS.ACCOUNT.${account.name}.CONNECT`, () => ({
    ...bus.advisory("client_connect"),
    server: bus.stamp(),
    client: { ...describe(bus, account, facts), rtt: undefined },
  }));
}

/** `judge` is the account that hears of a refusal besides the system's: the one whose callout decides, if any. */
export function announceDisconnect(bus: Bus, account: Account, facts: ClientFacts, judge: Account): void {
  const { reason } = facts.stop!;
  const event = (about: Account) => () => ({
    ...bus.advisory("client_disconnect"),
    server: bus.stamp(),
    client: { ...describe(bus, about, facts), stop: formatTime(bus.services.clock.wallNanos()) },
    // These two are as the client sees them.
    sent: received(facts.traffic),
    received: sent(facts.traffic),
    reason,
  });
  bus.announce(`$SYS.ACCOUNT.${account.name}.DISCONNECT`, event(account));
  if (!REFUSALS.includes(reason)) return;
  bus.announce(`$SYS.SERVER.${bus.serverId}.CLIENT.AUTH.ERR`, event(account));
  bus.announce("$SYS.ACCOUNT.CLIENT.AUTH.ERR", event(judge), judge);
}

function describe(bus: Bus, { name, nameTag }: Account, facts: ClientFacts): object {
  return { ...eventFactsOf(facts, bus.services.clock), acc: name, name_tag: nameTag || name };
}
