// Looks through a project for generation steps, and writes them as entries that are commented out.
import { join } from "node:path";
import { type Diagnostic, warning } from "../../base/diagnostic.ts";
import { attempt, readdirSync } from "../../base/fs.ts";
import { byCodePoint, child } from "../../base/paths.ts";
import { decodeText, readBytes } from "../../config/text.ts";
import { escapeControls } from "../terminal.ts";
import { findSteps, type Step } from "./steps.ts";

const MAX_FILES = 50_000;
const MAX_FILE_BYTES = 16 << 20;

/** Folders of other people's code, of build results and of test data. */
const FOREIGN =
  /^(?:\..*|node_modules|vendor|third_party|venv|site-packages|target|dist|build|out|testdata|(?:__)?fixtures(?:__)?)$/;

/** The files nearest to the root come first. Links are not followed, and names that no config can hold are left out. */
function filesIn(root: string): string[] {
  const files: string[] = [];
  const folders = ["."];
  for (const folder of folders) {
    const entries = attempt(() => readdirSync(join(root, folder), { withFileTypes: true })) ?? [];
    for (const entry of entries.sort((a, b) => byCodePoint(a.name, b.name))) {
      if (escapeControls(entry.name) !== entry.name || /[\\\t]/.test(entry.name)) continue;
      if (entry.isFile()) files.push(child(folder, entry.name));
      else if (entry.isDirectory() && !FOREIGN.test(entry.name)) folders.push(child(folder, entry.name));
    }
    if (files.length + folders.length > MAX_FILES) break;
  }
  return files;
}

/** Gives each step a name that is a bare TOML key, and that neither `taken` nor another step has. */
export function surveyProject(root: string, taken: string[], warn: (warning: Diagnostic) => void): Step[] {
  const names = new Set(taken);
  const read = (file: string): string => decodeText(readBytes(join(root, file), file, MAX_FILE_BYTES), file);
  const skip = (file: string, { message }: Error): void =>
    warn(warning(`did not look for steps in ${file}: ${message}`));
  return findSteps(filesIn(root), read, skip).map((step) => {
    const words = [...(step.cwd === "." ? [] : step.cwd.split("/").slice(-1)), step.name];
    const wanted =
      [...new Set(words)]
        .join("-")
        .replace(/[^\w-]+/g, "-")
        .replace(/^-+/, "") || "step";
    let name = taken.includes(wanted) ? `run-${wanted}` : wanted;
    for (let count = 2; names.has(name); count++) name = `${wanted}-${count}`;
    names.add(name);
    return { ...step, name };
  });
}

/** A TOML string in which no placeholder is filled. */
function quote(text: string): string {
  return JSON.stringify(text.toWellFormed().replaceAll("${", () => "$${")).replaceAll("\u007f", "\\u007f");
}

export function commentedEntry({ name, source, cwd, words, script }: Step): string {
  const list = `[${words.map(quote).join(", ")}]`;
  const lines = [
    `[generate.${name}] # from ${escapeControls(source)}`,
    script === undefined ? `command = ${list}` : `script = ${quote(script)}`,
    ...(script !== undefined && words.length > 0 ? [`args = ${list}`] : []),
    ...(cwd === "." ? [] : [`cwd = ${quote(cwd)}`]),
  ];
  return lines.map((line) => `# ${line}\n`).join("");
}
