/**
 * Whether a link at `path` (from its output folder) points inside that folder. `..` may only come first: after a
 * name that is itself a link, it could lead anywhere.
 */
export function staysInside(path: string, target: string): boolean {
  if (/^(?:[\\/]|\w:)/.test(target)) return false;
  const steps = target.split(/[\\/]/).filter((step) => step !== "" && step !== ".");
  const up = steps.filter((step) => step === "..").length;
  return steps.slice(0, up).every((step) => step === "..") && up < path.split("/").length;
}
