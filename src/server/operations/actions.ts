import { errorMessage } from "../../base/errors.ts";
import type { Roster } from "../../core/roster.ts";
import type { Leaf } from "../../links/leaf/leaf.ts";
import { RequestError } from "../../system/request_options.ts";
import type { Action } from "../../system/requests.ts";

export interface ActionTargets {
  readonly roster: Roster;
  leafNodesOf(): readonly Leaf[];
  readonly reloadFromFile: (() => Promise<void>) | undefined;
}

/** What the system account can make a server do. */
export function systemActions(server: ActionTargets): Record<string, Action> {
  return {
    KICK: (options) => {
      const cid = options.integer("cid");
      const connection = server.roster.open.get(cid) ?? server.leafNodesOf().find(({ id }) => id === cid);
      if (connection === undefined) throw new RequestError("no such client or leafnode id");
      connection.close("Kicked");
    },
    LDM: (options) => {
      const client = server.roster.open.get(options.integer("cid"));
      if (client === undefined) throw new RequestError("no such client id");
      if (client.refreshInfo({ ldm: true })) return;
      throw new RequestError(
        "client does not support Lame Duck Mode or is not ready to receive the notification",
      );
    },
    RELOAD: async () => {
      if (server.reloadFromFile === undefined) {
        throw new RequestError("an edge server has no file to reload");
      }
      await server.reloadFromFile().catch((error) => {
        throw new RequestError(errorMessage(error));
      });
    },
  };
}
