import { Traffic } from "./traffic.ts";

/** What is counted for one account. Open clients keep their own traffic, which is added here when they close. */
export class AccountTally {
  readonly pastClients: Traffic = new Traffic();
  /** Links carry many accounts, so they count each message here as well. */
  readonly routes: Traffic = new Traffic();
  readonly gateways: Traffic = new Traffic();
  readonly leafs: Traffic = new Traffic();
  slowConsumers = 0;
  /** What other servers say that they have, which counts towards the account's limits. */
  remoteClients = 0;
  remoteLeafNodes = 0;
}
