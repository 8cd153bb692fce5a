export const MAX_NAME_BYTES = 255;

const NAME = /^[^ \t\r\n\f.*>/\\]+$/;
const GROUP_NAME = /^[\w/=-]{1,16}$/;

/** Whether the name of a stream or consumer is one literal subject token and no path. Length is not judged. */
export function isValidName(name: string): boolean {
  return NAME.test(name);
}

export function hasPathSeparator(name: string): boolean {
  return name.includes("/") || name.includes("\\");
}

/** For a priority group (ADR-42). */
export function isValidGroupName(name: string): boolean {
  return GROUP_NAME.test(name);
}
