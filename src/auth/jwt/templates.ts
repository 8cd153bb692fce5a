// Permissions with placeholders, which are filled in for each user.

import type { PermissionRules, SubjectRules } from "../../core/permissions.ts";
import { demand, excerpt } from "./fields.ts";
import { isValidRule, PLACEHOLDER } from "./permission_claims.ts";

/** For each list, after it is filled in. */
export const MAX_EXPANDED_RULES = 4096;

/** The values that a placeholder stands for, given the text between its braces. */
export type ValuesFor = (placeholder: string) => readonly string[];

/**
 * Makes a rule for each combination of values. What cannot be filled in never widens access: such a rule is
 * left out of `allow`, and in `deny` it throws.
 */
export function fillPermissions(template: PermissionRules, valuesFor: ValuesFor): PermissionRules {
  const fill = (rules: SubjectRules | undefined, allowsQueue: boolean): SubjectRules | undefined =>
    rules && {
      allow: rules.allow && fillList(rules.allow, valuesFor, allowsQueue, false),
      deny: rules.deny && fillList(rules.deny, valuesFor, allowsQueue, true),
    };
  return { ...template, publish: fill(template.publish, false), subscribe: fill(template.subscribe, true) };
}

function fillList(
  templates: readonly string[],
  valuesFor: ValuesFor,
  allowsQueue: boolean,
  mustBeWhole: boolean,
): string[] {
  const rules: string[] = [];
  for (const template of templates) {
    const filled = fillRule(template, valuesFor, MAX_EXPANDED_RULES - rules.length);
    const valid = filled.filter((rule) => isValidRule(rule, allowsQueue));
    demand(
      !mustBeWhole || (valid.length > 0 && valid.length === filled.length),
      `the deny rule ${excerpt(template)} cannot be filled in for this user`,
    );
    rules.push(...valid);
  }
  return rules;
}

function fillRule(template: string, valuesFor: ValuesFor, room: number): string[] {
  let choices: ReadonlyMap<string, string>[] = [new Map()];
  for (const placeholder of new Set(Array.from(template.matchAll(PLACEHOLDER), (match) => match[1]))) {
    const values = valuesFor(placeholder.trim());
    demand(
      choices.length * values.length <= room,
      `the permissions expand to over ${MAX_EXPANDED_RULES} rules`,
    );
    choices = choices.flatMap((choice) => values.map((value) => new Map(choice).set(placeholder, value)));
  }
  // White space in a value would start a queue name. As a tab, it makes the rule invalid instead.
  return choices.map((choice) =>
    template.replace(PLACEHOLDER, (_, placeholder: string) => choice.get(placeholder)!.replaceAll(" ", "\t"))
  );
}
