// Data files. `inputFrom` and every kind of import parse them here, so that one file means one thing.
import { extname } from "node:path";
import { error, Failure, type KeyPath } from "../base/diagnostic.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import type { Paths } from "../base/paths.ts";
import { nearest, type Parsed, syntaxError } from "./parsed.ts";
import { decodeText, readBytes } from "./text.ts";
import { pack, unpack } from "./value.ts";

export type Parser = (text: string, file: string) => Parsed;

async function jsonParser(allowsComments: boolean): Promise<Parser> {
  const { findNodeAtLocation, parseTree, visit } = await import("jsonc-parser");
  return (text, file) => {
    const locate: Parsed["locate"] = (path: KeyPath) => {
      const tree = parseTree(text);
      return tree && nearest(text, path, (steps) => findNodeAtLocation(tree, steps)?.offset);
    };
    try {
      return { value: (allowsComments ? Bun.JSONC : JSON).parse(text), warnings: [], locate };
    } catch (cause) {
      if (cause instanceof RangeError) throw cause;
      // Neither `JSON.parse` nor `Bun.JSONC` gives the error's position, so jsonc-parser finds it.
      let offset: number | undefined;
      const onError = (_: unknown, at: number): void => {
        offset ??= at;
      };
      visit(text, { onError }, { disallowComments: !allowsComments, allowTrailingComma: allowsComments });
      throw syntaxError("JSON", (cause as Error).message.replace(/^JSONC? Parse error: /, ""), file, text, offset);
    }
  };
}

async function tomlParser(): Promise<Parser> {
  const [{ parseTomlWith }, { indexKeys, parseFully }] = await Promise.all([
    import("./toml.ts"),
    import("./toml-syntax.ts"),
  ]);
  return (text, file) => ({
    value: unpack(pack(parseTomlWith(parseFully, text, file))),
    warnings: [],
    locate: (path) => indexKeys(text, file)(path, true),
  });
}

const yamlParser = async (): Promise<Parser> => (await import("./yaml.ts")).parseYaml;

const PARSERS: Record<string, () => Promise<Parser>> = {
  ".json": () => jsonParser(false),
  ".jsonc": () => jsonParser(true),
  ".yaml": yamlParser,
  ".yml": yamlParser,
  ".toml": tomlParser,
};

/** The data files whose imports codegen parses. esbuild and Bun read plain JSON as `JSON.parse` does. */
export const IMPORTED_DATA: RegExp = /\.(?:jsonc|ya?ml|toml)$/i;

/** The parser for a file's extension. Any other file is text. */
export async function parserFor(name: string): Promise<Parser> {
  const parse = await PARSERS[extname(name).toLowerCase()]?.();
  return (text, file) => {
    try {
      return parse?.(text, file) ?? { value: text, warnings: [], locate: () => undefined };
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      throw new Failure(error(`${file} is nested too deep to read`, { file, hint: "flatten the data" }));
    }
  };
}

export function readData(paths: Paths, file: string, parse: Parser): Parsed {
  return parse(decodeText(readBytes(paths.absolute(file), file, MAX_INPUT_BYTES), file), file);
}
