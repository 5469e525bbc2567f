// The recipes of docs/workflows.md, as the page has them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "./project.ts";

const PAGE = readFileSync(join(REPOSITORY, "docs/workflows.md"), "utf8");

/** The code blocks under each heading. */
export const WORKFLOWS = {};
let heading = "";
for (const [, title, code] of PAGE.matchAll(/^#+ ([^\n]*)|^```\w*\n(.*?)^```$/gms)) {
  if (title) heading = title;
  else WORKFLOWS[heading] = [...(WORKFLOWS[heading] ?? []), code];
}
