// Data files that are imported by a computed name. Bun would parse them in its own way.
import { extname } from "node:path";
import type { Paths } from "../base/paths.ts";
import { IMPORTED_DATA, type Parser, parserFor, readData } from "../config/data.ts";

/** `require` cannot wait, so every parser is loaded beforehand. */
export async function parseDataImports(paths: Paths, warn: (text: string) => void): Promise<void> {
  const parsers = new Map<string, Parser>();
  for (const extension of [".jsonc", ".yaml", ".yml", ".toml"])
    parsers.set(extension, await parserFor(`_${extension}`));
  Bun.plugin({
    name: "data",
    setup(build): void {
      build.onLoad({ filter: IMPORTED_DATA }, ({ path }) => {
        const { value, warnings } = readData(
          paths,
          paths.key(path),
          parsers.get(extname(path).toLowerCase()) as Parser,
        );
        for (const text of warnings) warn(text);
        const named = typeof value === "object" && !Array.isArray(value) ? value : {};
        return { loader: "object", exports: { ...named, default: value } };
      });
    },
  });
}
