import { type ApiError, errors } from "../errors.ts";

/** Gives the refusal if the rule is broken. */
export type Rule<Config, Context = void> = (config: Config, context: Context) => ApiError | false | undefined;

/** Throws for the first broken rule. Tables list their rules in the order in which the reference reports them. */
export function enforce<Config, Context>(
  rules: readonly Rule<Config, Context>[],
  config: Config,
  context: Context,
): void {
  for (const rule of rules) {
    const refusal = rule(config, context);
    if (refusal) throw refusal;
  }
}

/** A change that the server makes to a requested configuration, where `when` holds. */
export interface Default<Config, Context> {
  when(config: Config, context: Context): boolean;
  set(config: Config, context: Context): Partial<Config>;
  /** Why a pedantic request is refused instead, for a change that the client might not expect. */
  readonly pedantic?: string;
  /** For a change whose absence a rule will report. */
  readonly isSkippedIfPedantic?: boolean;
}

/** Each default sees the result of those before it. */
export function applyDefaults<Config, Context>(
  defaults: readonly Default<Config, Context>[],
  { config, pedantic }: { readonly config: Config; readonly pedantic: boolean },
  context: Context,
): Config {
  for (const each of defaults) {
    if (!each.when(config, context) || (pedantic && each.isSkippedIfPedantic)) continue;
    if (pedantic && each.pedantic !== undefined) throw errors.pedantic(each.pedantic);
    config = { ...config, ...each.set(config, context) };
  }
  return config;
}

type FieldOf<Config, Type> = {
  [Name in keyof Config]: Config[Name] extends Type ? Name : never;
}[keyof Config];

/** For a limit in which -1 means none: anything lower means the same. */
export function atLeastUnlimited<Config>(field: FieldOf<Config, number> & string): Default<Config, unknown> {
  return {
    when: (config) => (config[field] as number) < -1,
    set: () => ({ [field]: -1 } as Partial<Config>),
    pedantic: `${field} must be set to -1`,
  };
}

/** For a limit in which -1 means none, and which is none unless set. */
export function unlimitedIfUnset<Config>(field: FieldOf<Config, number>): Default<Config, unknown> {
  return { when: (config) => config[field] === 0, set: () => ({ [field]: -1 } as Partial<Config>) };
}

export function unsetIfNegative<Config>(
  field: FieldOf<Config, number | bigint> & string,
): Default<Config, unknown> {
  return {
    when: (config) => (config[field] as number | bigint) < 0,
    set: (config) => ({ [field]: typeof config[field] === "bigint" ? 0n : 0 } as Partial<Config>),
    pedantic: `${field} must not be negative`,
  };
}
