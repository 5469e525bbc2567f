// What a generator left in its staging file or folder, as outputs.

import { join } from "node:path";
import { openWriter } from "../api/writer.ts";
import { error, Failure, systemError } from "../base/diagnostic.ts";
import { digest, digestFile, digestJson, finishDigest, startDigest } from "../base/digest.ts";
import {
  attempt,
  chmodSync,
  closeSync,
  copyFileSync,
  errorCode,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  renameSync,
  writeAll,
} from "../base/fs.ts";
import { modeOf, permissionsFor, staysInside } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { byCodePoint, child } from "../base/paths.ts";
import { TEMP_SUFFIX } from "../files/snapshot.ts";
import type { StagedOutput } from "../model/result.ts";
import type { OutputScan } from "../run/output-scan.ts";

/** Changes with any write below a folder. */
export function stampOfFolder(folder: string): string {
  const names = attempt(() => readdirSync(folder, { recursive: true, encoding: "utf8" })) ?? [];
  const stampOf = (name: string): unknown[] => {
    const stats = attempt(() => lstatSync(join(folder, name)));
    return [name, stats?.size, stats?.mtimeMs, stats?.mode];
  };
  return digestJson(names.sort().map(stampOf));
}

export function collectFolder(staging: string, output: string, scan: OutputScan, below = "."): StagedOutput[] {
  return readdirSync(join(staging, below))
    .sort(byCodePoint)
    .flatMap((name): StagedOutput[] => {
      const relative = child(below, name);
      const [path, key] = [join(staging, relative), child(output, relative)];
      const stats = lstatSync(path);
      scan.look(Buffer.from(`\n${name}\n`));
      if (stats.isDirectory()) return collectFolder(staging, output, scan, relative);
      if (stats.isFile()) {
        // A hard link would tie the output to its source.
        if (stats.nlink > 1) {
          copyFileSync(path, path + TEMP_SUFFIX);
          renameSync(path + TEMP_SUFFIX, path);
        }
        // As it would be if it were restored.
        chmodSync(path, permissionsFor(modeOf(stats)));
        const content = digestFile(path, (bytes) => scan.look(bytes));
        return [{ output: { path: key, digest: content, mode: modeOf(stats) }, file: path, size: stats.size }];
      }
      if (!stats.isSymbolicLink())
        throw new Failure(error(`${key} is neither a file nor a link`, { hint: "do not create it" }));
      const target = readlinkSync(path);
      if (staysInside(relative, target))
        return [{ output: { path: key, digest: digest(target), mode: "link" }, file: path, size: stats.size }];
      const hint = "link with a relative path to a file in the same output, or copy the file";
      throw new Failure(error(`the link ${key} leaves the outputDir`, { hint }));
    });
}

export function stageFile(
  path: string,
  key: Key,
  scan: OutputScan,
  indent?: string,
): { writer: unknown; finish(): StagedOutput } {
  const hasher = startDigest();
  let size = 0;
  let refused: unknown;
  function guarded<T>(write: () => T): T {
    try {
      return write();
    } catch (cause) {
      // Kept, in case the generator catches it and goes on with a hole in its output.
      refused = errorCode(cause) ? new Failure(systemError(`write ${key}`, cause)) : cause;
      throw refused;
    }
  }
  const fd = guarded(() => openSync(path, "w"));
  const { writer, close } = openWriter((bytes) => {
    guarded(() => writeAll(fd, bytes));
    hasher.update(scan.look(bytes));
    size += bytes.length;
  }, indent);
  return {
    writer,
    finish(): StagedOutput {
      try {
        close();
      } finally {
        closeSync(fd);
      }
      if (refused) throw refused;
      return { output: { path: key, digest: finishDigest(hasher) }, file: path, size };
    },
  };
}
