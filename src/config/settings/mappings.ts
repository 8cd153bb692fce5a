import { mappingProblem } from "../../core/sharing/mappings.ts";
import type { MappingSpec } from "../../core/sharing/specs.ts";
import { quote } from "../errors.ts";
import { block } from "../table/block.ts";
import { setting, type ValueType } from "../table/declarations.ts";
import { mapOf, oneOrMore, refine, text } from "../table/value_types.ts";

export function percentage(least: number): ValueType<number, number | string> {
  return {
    label: "percentage",
    read(node, name, findings) {
      const written = node.kind === "integer" || node.kind === "string" ? String(node.value) : "";
      const value = /^\d+%?$/.test(written) ? parseInt(written) : NaN;
      if (value >= least && value <= 100) return value;
      return findings.error(node.place, `${name} must be a whole percentage from ${least} to 100`);
    },
  };
}

const destinationBlock = block({
  destination: setting({
    aliases: ["dest"],
    type: text,
    unset: "required",
    reloads: true,
    about: "The new subject, in which `$1` and `{{functions}}` stand for parts of the old one.",
  }),
  weight: setting({
    type: percentage(0),
    unset: "required",
    reloads: true,
    about: "The share of the messages that go there.",
  }),
  cluster: setting({
    type: text,
    reloads: true,
    about: "Limits the destination to servers of that cluster.",
  }),
}, {
  abbreviation: refine(text, (destination) => ({ destination, weight: 100 }), "subject"),
  finish({ destination, weight, cluster }, review): MappingSpec["destinations"][number] | undefined {
    if (destination === undefined) return review.error([], "a mapping needs a destination");
    if (weight === undefined) return review.error([], `destination ${quote(destination)} needs a weight`);
    return { subject: destination, weight, cluster };
  },
});

const destinationsBySource = mapOf(oneOrMore(destinationBlock));

const mappingsType: ValueType<readonly MappingSpec[], NonNullable<typeof destinationsBySource.input>> = {
  label: "subjects with their destinations",
  table: destinationsBySource.table,
  read(node, name, findings) {
    const bySource = destinationsBySource.read(node, name, findings);
    if (bySource === undefined || node.kind !== "map") return undefined;
    return Array.from(bySource, ([source, destinations]) => {
      const problem = mappingProblem({ source, destinations });
      const { place } = node.entries.get(source)!.node;
      if (problem !== undefined) findings.error(place, `mapping of ${quote(source)}: ${problem}`);
      return { source, destinations };
    });
  },
};

/** For an account, and at the top level for the global account. */
export const mappingSettings = {
  mappings: setting({
    aliases: ["maps"],
    type: mappingsType,
    default: [],
    reloads: true,
    about: "Changes the subjects of what is published. At the top level, it is for the global account.",
  }),
};
