import type { PermissionRules, SubjectRules } from "../../core/permissions.ts";
import { isValidPattern } from "../../subject/syntax.ts";
import { quote } from "../errors.ts";
import { block } from "../table/block.ts";
import { setting, type ValueType } from "../table/declarations.ts";
import { count, duration } from "../table/number_types.ts";
import { boolean, oneOrMore, refine, textOrEmpty } from "../table/value_types.ts";

const NEGATIVE_IS_UNLIMITED = { zero: "default", negative: "unlimited" } as const;

export function subjectList(takesQueue: boolean) {
  return oneOrMore(refine(textOrEmpty, (rule, reject) => {
    const words = rule.trim().split(/\s+/);
    const isValid = words.every(isValidPattern) && words.length <= (takesQueue ? 2 : 1);
    return isValid ? rule : reject(
      `has ${quote(rule)}, which is not a valid subject${takesQueue ? ", or subject and queue" : ""}`,
    );
  }));
}

/** A subject list, or a block with one to allow and one to deny. */
function subjectRules(takesQueue: boolean) {
  const subjects = subjectList(takesQueue);
  const about = takesQueue ? " Each may be followed by a space and a queue name." : "";
  return block({
    allow: setting({
      type: subjects,
      unset: "all",
      reloads: true,
      about: `The only subjects allowed.${about}`,
    }),
    deny: setting({ type: subjects, reloads: true, about: `Subjects that are refused even so.${about}` }),
  }, {
    abbreviation: { ...refine(subjects, (allow) => ({ allow })), label: "or the subjects to allow" },
    finish({ allow, deny }, review): SubjectRules {
      // As in the reference. It is seldom what was meant.
      if (allow?.length === 0) {
        review.warn(["allow"], 'an empty list allows everything; to allow nothing, deny ">"');
      }
      return { allow: allow?.length ? allow : undefined, deny };
    },
  });
}

const responseSwitch: ValueType<Record<string, unknown>, boolean> = refine(
  boolean,
  (enabled) => ({ enabled }),
);

const responses = block({
  enabled: setting({
    type: boolean,
    default: true,
    reloads: true,
    about: "`false` leaves the block without effect.",
  }),
  max: setting({
    aliases: ["max_msgs", "max_messages", "max_responses"],
    type: count(NEGATIVE_IS_UNLIMITED),
    default: 1,
    reloads: true,
    about: "How many messages may answer one request. -1 is unlimited.",
  }),
  expires: setting({
    aliases: ["expiration", "ttl"],
    type: duration(NEGATIVE_IS_UNLIMITED, "refused"),
    default: 120_000,
    reloads: true,
    about: "For how long a request may be answered.",
  }),
}, {
  abbreviation: responseSwitch,
  finish: ({ enabled, max, expires }) => enabled ? { maxMessages: max, ttlMillis: expires } : undefined,
});

export const permissionsBlock = block({
  publish: setting({
    aliases: ["pub", "import"],
    type: subjectRules(false),
    reloads: true,
    about: "Where the user may publish.",
  }),
  subscribe: setting({
    aliases: ["sub", "export"],
    type: subjectRules(true),
    reloads: true,
    about: "What the user may subscribe to.",
  }),
  allow_responses: setting({
    aliases: ["publish_allow_responses"],
    type: responses,
    reloads: true,
    about:
      "Lets the user answer the requests that it receives, and otherwise publish only where `publish` allows by name.",
  }),
}, {
  finish: ({ publish, subscribe, allow_responses }): PermissionRules => ({
    publish,
    subscribe,
    responses: allow_responses,
  }),
});

export interface RoutePermissions {
  readonly import: SubjectRules | undefined;
  readonly export: SubjectRules | undefined;
}

export const routePermissionsBlock = block({
  import: setting({
    aliases: ["pub", "publish"],
    type: subjectRules(false),
    reloads: true,
    about: "What this server takes from the other members.",
  }),
  export: setting({
    aliases: ["sub", "subscribe"],
    type: subjectRules(false),
    reloads: true,
    about: "What it sends to them.",
  }),
}, { finish: (values): RoutePermissions => values });
