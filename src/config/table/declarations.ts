// The four things that a key can be. Reading, the types of the options and the manual follow from these.

import type { Findings } from "../errors.ts";
import type { Node } from "../language/tree.ts";

/** Turns what was written into a value of `Out`. A program may write it as `In`. */
export interface ValueType<Out = unknown, In = unknown> {
  /** Its name in the manual. */
  readonly label: string;
  /** Undefined selects the setting's default. It is also the result after an error was recorded. */
  read(node: Node, name: string, findings: Findings): Out | undefined;
  /** How the manual writes a default. */
  show?(value: Out): string;
  /** The keys of a block, or of the blocks in a list. */
  readonly table?: Table;
  /** Never set: it carries the type. */
  readonly input?: In;
}

interface Named<Alias extends string> {
  readonly aliases?: readonly Alias[];
}

interface Described<Out, In, Alias extends string> extends Named<Alias> {
  readonly type: ValueType<Out, In>;
  /** One line for the manual. */
  readonly about: string;
}

interface SettingFacts<Out, In, Alias extends string> extends Described<Out, In, Alias> {
  /** Whether a running server may take a new value. */
  readonly reloads: boolean;
  /** For the manual, where the default is not a fixed value. */
  readonly unset?: string;
}

/** A key that natter honours. `Value` is its type in the options. */
export interface Setting<Value = unknown, In = unknown, Alias extends string = string>
  extends SettingFacts<Value, In, Alias> {
  readonly kind: "setting";
  readonly default?: Value;
  /** When it is absent, it is read as an empty block. */
  readonly alwaysPresent?: true;
}

/** A key that stands for others of its block. Its type reads it into their values, as a file gives them. */
export interface Shorthand<In = unknown, Alias extends string = string>
  extends Described<Record<string, unknown>, In, Alias> {
  readonly kind: "shorthand";
}

/** A key that only tunes nats-server's insides. It is checked, and then draws a warning. */
export interface Internal<In = unknown, Alias extends string = string> extends Described<unknown, In, Alias> {
  readonly kind: "internal";
}

/** A key of nats-server's that natter cannot honour. It stops the start. */
export interface Refused extends Named<string> {
  readonly kind: "refused";
  /** Values that ask for nothing, and so are allowed. */
  readonly unless?: readonly IdleValue[];
}

/** `[]` and `{}` stand for an empty list and an empty block. */
export type IdleValue = boolean | 0 | "" | readonly [] | Record<string, never>;

export type Declaration = Setting | Shorthand | Internal | Refused;

/** Declarations by their main name. */
export type Table = Readonly<Record<string, Declaration>>;

export function setting<Out, In, const Alias extends string = never>(
  facts: SettingFacts<Out, In, Alias> & ({ default: NoInfer<Out> } | { alwaysPresent: true }),
): Setting<Out, In, NoInfer<Alias>>;
export function setting<Out, In, const Alias extends string = never>(
  facts: SettingFacts<Out, In, Alias>,
): Setting<Out | undefined, In, NoInfer<Alias>>;
export function setting(facts: SettingFacts<unknown, unknown, string>): Setting {
  return { kind: "setting", ...facts };
}

export function shorthand<In, const Alias extends string = never>(
  facts: Omit<Shorthand<In, Alias>, "kind">,
): Shorthand<In, NoInfer<Alias>> {
  return { kind: "shorthand", ...facts };
}

export function internal<In, const Alias extends string = never>(
  facts: Omit<Internal<In, Alias>, "kind">,
): Internal<In, NoInfer<Alias>> {
  return { kind: "internal", ...facts };
}

export function refused(facts: Omit<Refused, "kind"> = {}): Refused {
  return { kind: "refused", ...facts };
}

/** The values of a table's settings, by their main names. */
export type Values<T extends Table> = {
  readonly [Name in keyof T as T[Name] extends Setting ? Name : never]: T[Name] extends Setting<infer Value>
    ? Value
    : never;
};

/** What a program may pass for a table: every key that is not refused, under any of its names. */
export type Input<T extends Table> = {
  readonly [Name in keyof T as Spellings<Name, T[Name]>]?: T[Name] extends { type: { input?: infer In } } ? In
    : never;
};

type Spellings<Name, D> = D extends Described<unknown, unknown, infer Alias> ? Name | Alias : never;
