// The launchers on disk: which files are ours, and the line endings that git must give them.
import { join } from "node:path";
import { appendFileSync, attempt, readFileSync, statOf } from "../../base/fs.ts";
import { PINNED_TITLE } from "./pinned.ts";
import { PLAIN_TITLE } from "./plain.ts";

export const ATTRIBUTES = ".gitattributes";

/** Only an attribute overrides a user's core.autocrlf. sh does not start with CRLF, and cmd misses labels without it. */
const ENDINGS: Record<string, string> = { codegen: "lf", "codegen.cmd": "crlf" };

const MAX_LAUNCHER_BYTES = 1 << 16;

function read(path: string): string | undefined {
  return attempt(() => readFileSync(path, "latin1"));
}

/** Whether `init` or `pin` wrote it. */
export function isLauncher(path: string): boolean {
  const title = (statOf(path)?.size ?? 0) < MAX_LAUNCHER_BYTES ? read(path)?.split("\n", 2)[1] : undefined;
  return [PLAIN_TITLE, `# ${PINNED_TITLE}`, `rem ${PINNED_TITLE}`].some((start) => title?.startsWith(start));
}

/** Adds the missing lines to .gitattributes. A `codegen` that is something else, such as the binary, gets none. */
export function fixLineEndings(root: string): "created" | "updated" | undefined {
  const text = read(join(root, ATTRIBUTES));
  const covered = Array.from((text ?? "").matchAll(/^\/?(\S+)[ \t].*(?:eol=|-text)/gm), ([, name]) => name);
  const missing = Object.keys(ENDINGS).filter((name) => !covered.includes(name) && isLauncher(join(root, name)));
  if (missing.length === 0) return undefined;
  const ending = text?.includes("\r\n") ? "\r\n" : "\n";
  const lines = missing.map((name) => `/${name} text eol=${ENDINGS[name]}${ending}`);
  appendFileSync(join(root, ATTRIBUTES), `${text && !text.endsWith("\n") ? ending : ""}${lines.join("")}`);
  return text === undefined ? "created" : "updated";
}
