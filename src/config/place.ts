// Gives diagnostics their file, line and source text.
import type { Diagnostic, Origin } from "../base/diagnostic.ts";
import { MAX_CONFIG_BYTES } from "../base/limits.ts";
import { LOCAL_CONFIG, type Paths } from "../base/paths.ts";
import { decodeText, readBytes } from "./text.ts";
import { type Found, indexKeys } from "./toml-syntax.ts";

// Finding lines takes a full syntax tree, which costs seconds and gigabytes near the limit on size.
const MAX_INDEXED_CHARACTERS = 4 << 20;

/** `files` are the config files in which origins are looked up. */
export function placeDiagnostics(diagnostics: Diagnostic[], paths: Paths, files: string[]): Diagnostic[] {
  const indexes = new Map<string, ReturnType<typeof indexKeys> | undefined>();

  function indexOf(file: string): ReturnType<typeof indexKeys> | undefined {
    if (indexes.has(file)) return indexes.get(file);
    try {
      const text = decodeText(readBytes(paths.absolute(file), file, MAX_CONFIG_BYTES), file);
      indexes.set(file, text.length > MAX_INDEXED_CHARACTERS ? undefined : indexKeys(text, file));
    } catch {
      // The file was changed since it was read. The diagnostic stands without its line.
      indexes.set(file, undefined);
    }
    return indexes.get(file);
  }

  function find({ file: named, path, value }: Origin): Partial<Found> & { file?: string } {
    let best: Partial<Found> & { file?: string } = { file: named ?? files[0] };
    for (const file of named === undefined ? files : [named]) {
      const found = indexOf(file)?.(path, value);
      if (found && found.depth > (best.depth ?? 0)) best = { file, ...found };
    }
    return best;
  }

  return diagnostics.map(({ origin, related, ...diagnostic }) => {
    const { depth: _, ...place } = origin && diagnostic.file === undefined ? find(origin) : {};
    const placed: Diagnostic = { ...diagnostic, ...place };
    // The lines of codegen.local.toml may hold secrets, so they are not shown.
    if (placed.file === LOCAL_CONFIG) placed.source = undefined;
    if (!related) return placed;
    const { file, line, column } = find(related);
    const note = `${related.label} at ${[file, line, column].filter((part) => part !== undefined).join(":")}`;
    return { ...placed, notes: [note, ...(placed.notes ?? [])] };
  });
}
