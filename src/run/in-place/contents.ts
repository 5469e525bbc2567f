// Takes the files that jobs have written into the store.

import { digest, digestFile } from "../../base/digest.ts";
import { attempt, copyEntry, lstatSync, readFileSync, readlinkSync } from "../../base/fs.ts";
import { modeOf, permissionsFor } from "../../base/modes.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { isContent } from "../../facts/fact.ts";
import { foundAt } from "../../files/journal.ts";
import type { Output } from "../../model/record.ts";
import type { StagedOutput } from "../../model/result.ts";
import type { OutputScan } from "../output-scan.ts";
import type { Tools } from "../runner.ts";

const MAX_IN_MEMORY = 1 << 20;

/** For a temporary file that is no link. */
export function stage(file: AbsolutePath, path: Key, scan: OutputScan): StagedOutput {
  return { output: { path, digest: digestFile(file, (bytes) => scan.look(bytes)) }, file, size: lstatSync(file).size };
}

/** The file may be saved at any moment, so the digest is taken from the very bytes that are stored. */
function storeContent(
  { store, site: { paths, state } }: Tools,
  key: Key,
  isLink: boolean,
  size: number,
  scan: OutputScan,
): string {
  const path = paths.absolute(key);
  if (isLink || size <= MAX_IN_MEMORY) {
    const bytes = scan.look(isLink ? readlinkSync(path, "buffer") : readFileSync(path));
    const content = digest(bytes);
    if (store.addBytes(content, bytes) || isLink) return content;
  }
  const file = state.tempName();
  copyEntry(path, file);
  const { output, size: copied } = stage(file, key, scan);
  store.add(output.digest, file, copied, modeOf(lstatSync(file)));
  return output.digest;
}

/** Without `scan` the file is not stored. Undefined if it is gone, or cannot be read. */
export function takeIn(tools: Tools, key: Key, scan: OutputScan | undefined): Output | undefined {
  const { paths } = tools.site;
  const stats = attempt(() => lstatSync(paths.absolute(key)));
  if (!stats) return undefined;
  const mode = modeOf(stats);
  // On a full disk the file stays where it is, and only cannot be restored.
  const stored = scan && attempt(() => storeContent(tools, key, mode === "link", stats.size, scan));
  const found = stored === undefined ? foundAt(paths.absolute(key)) : { digest: stored, mode };
  if (!isContent(found)) return undefined;
  const permissions = stats.mode & 0o777;
  return { path: key, ...found, ...(mode !== "link" && permissions !== permissionsFor(mode) && { permissions }) };
}
