import type { PermissionRules, SubjectRules } from "../../core/permissions.ts";
import { isValidPattern } from "../../subject/syntax.ts";
import { excerpt, type Fields } from "./fields.ts";

const DEFAULT_RESPONSES = 1;
const DEFAULT_RESPONSE_MILLIS = 120_000;

/** A placeholder in a rule, such as `{{name()}}`. */
export const PLACEHOLDER = /\{\{([^{}]+)\}\}/g;

/** Undefined if the fields restrict nothing. */
export function readPermissions(fields: Fields, areTemplates = false): PermissionRules | undefined {
  const publish = readSubjectRules(fields.child("pub"), false, areTemplates);
  const subscribe = readSubjectRules(fields.child("sub"), true, areTemplates);
  const responses = fields.has("resp") ? readResponses(fields.child("resp")) : undefined;
  return publish || subscribe || responses ? { publish, subscribe, responses } : undefined;
}

export function isValidRule(rule: string, allowsQueue: boolean): boolean {
  const parts = rule.split(" ");
  return parts.length <= (allowsQueue ? 2 : 1) && parts.every(isValidPattern);
}

function readSubjectRules(
  fields: Fields,
  allowsQueue: boolean,
  areTemplates: boolean,
): SubjectRules | undefined {
  const [allow, deny] = ["allow", "deny"].map((name) =>
    fields.texts(name).map((rule) =>
      isValidRule(areTemplates ? rule.replace(PLACEHOLDER, "_") : rule, allowsQueue)
        ? rule
        : fields.reject(name, `has a rule that is not a subject: ${excerpt(rule)}`)
    )
  );
  if (allow.length === 0 && deny.length === 0) return undefined;
  return { allow: fields.has("allow") ? allow : undefined, deny };
}

function readResponses(fields: Fields): PermissionRules["responses"] {
  return {
    maxMessages: fields.limit("max") || DEFAULT_RESPONSES,
    ttlMillis: fields.limit("ttl") / 1e6 || DEFAULT_RESPONSE_MILLIS,
  };
}
