// The kinds of output: plain files, executables and links.

export function modeOf(kind: string | undefined): number {
  return (kind === "x" ? 0o777 : 0o666) & ~process.umask();
}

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
