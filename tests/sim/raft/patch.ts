/** Replaces a method, which is passed the original, until the result is disposed of. */
export function patch<Target, Name extends keyof Target>(
  target: Target,
  name: Name,
  replace: (original: Target[Name]) => Target[Name],
): Disposable {
  const original = target[name];
  target[name] = replace(original);
  return { [Symbol.dispose]: () => void (target[name] = original) };
}
