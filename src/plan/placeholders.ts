// `${entry.name}`, `${properties.NAME}`, `${file.…}` and `${output.path}` in an entry's strings.
import { posix } from "node:path";

const PLACEHOLDER = /\$\$\{|\$\{(entry\.name|file\.(?:path|stem|dir)|output\.path|properties\.[^{}\s]+)\}/g;

/** `lookUp` gives a placeholder's text, or undefined to leave it as it is. */
export function substitute(text: string, lookUp: (name: string) => string | undefined): string {
  if (!text.includes("${")) return text;
  return text.replace(PLACEHOLDER, (whole, name?: string) => (name === undefined ? "${" : (lookUp(name) ?? whole)));
}

/** `base` is the folder of the glob's fixed part. */
export function filePlaceholder(name: string, file: string, base: string): string {
  if (name === "file.path") return file;
  if (name === "file.stem") return posix.basename(file, posix.extname(file));
  const folder = posix.dirname(file);
  if (base === "." || folder === base) return folder === base ? "." : folder;
  return folder.startsWith(`${base}/`) ? folder.slice(base.length + 1) : ".";
}

/** Text that looks as if it were meant to be a placeholder. */
export function findMisspelt(text: string): { text: string; hint: string } | undefined {
  const rest = text.includes("${") ? text.replace(PLACEHOLDER, "") : "";
  const found = /\$\{(?:entry|file|output|prop\w*)\b[^{}]*\}/.exec(rest)?.[0];
  const hint = "there are ${entry.name}, ${properties.NAME}, ${file.path}, ${file.stem} and ${file.dir}";
  return found === undefined ? undefined : { text: found, hint };
}
