// What codegen keeps of a file's mode.

export type Mode = "file" | "executable" | "link";

export function modeOf(stats: { mode: number; isSymbolicLink(): boolean }): Mode {
  if (stats.isSymbolicLink()) return "link";
  return stats.mode & 0o100 ? "executable" : "file";
}

/** The permission bits of a new file. */
export function permissionsFor(mode: Mode | undefined): number {
  return (mode === "executable" ? 0o777 : 0o666) & ~process.umask();
}

/** Stored formats write a mode as one letter. */
export const MODE_LETTERS = { file: "-", executable: "x", link: "l" } as const;
export const MODES_BY_LETTER = { "-": "file", x: "executable", l: "link" } as const;
export type ModeLetter = keyof typeof MODES_BY_LETTER;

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
