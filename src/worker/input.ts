// `inputFrom` files that are data rather than modules.
import { extname } from "node:path";
import { error, Failure, type KeyPath, type Position, positionAt } from "../base/diagnostic.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import type { Paths } from "../base/paths.ts";
import { adviceForLine, decodeText, readBytes } from "../config/text.ts";
import { pack, unpack } from "../config/value.ts";

export interface InputFile {
  value: unknown;
  text: string;
  /** Where a value is written, or else the nearest one that holds it. */
  locate(path: KeyPath): Promise<Position | undefined>;
}

type Parsed = Omit<InputFile, "text">;

function syntaxError(format: string, message: string, file: string, text: string, offset: number | undefined): Failure {
  const place = offset === undefined ? undefined : positionAt(text, offset);
  const hint = adviceForLine(place?.source ?? "") ?? `correct the ${format} here`;
  return new Failure(error(`invalid ${format}: ${message}`, { file, ...place, hint }));
}

function nearest(text: string, path: KeyPath, offsetOf: (path: KeyPath) => number | undefined): Position | undefined {
  for (let depth = path.length; depth >= 0; depth--) {
    const offset = offsetOf(path.slice(0, depth));
    if (offset !== undefined) return positionAt(text, offset);
  }
  return undefined;
}

async function parseJson(text: string, file: string): Promise<Parsed> {
  const locate = async (path: KeyPath): Promise<Position | undefined> => {
    const { parseTree, findNodeAtLocation } = await import("jsonc-parser");
    const tree = parseTree(text);
    return tree && nearest(text, path, (steps) => findNodeAtLocation(tree, steps)?.offset);
  };
  try {
    return { value: JSON.parse(text), locate };
  } catch (cause) {
    // JSON.parse does not say where.
    const { visit } = await import("jsonc-parser");
    let offset: number | undefined;
    const onError = (_: unknown, at: number): void => {
      offset ??= at;
    };
    visit(text, { onError }, { disallowComments: true });
    throw syntaxError("JSON", (cause as Error).message.replace(/^JSON Parse error: /, ""), file, text, offset);
  }
}

async function parseYaml(text: string, file: string): Promise<Parsed> {
  const { parseDocument, isNode } = await import("yaml");
  const document = parseDocument(text, { prettyErrors: false, merge: true });
  const [problem] = document.errors;
  if (problem) {
    const message = problem.code === "MULTIPLE_DOCS" ? "the file holds several documents" : problem.message;
    throw syntaxError("YAML", message, file, text, problem.pos[0]);
  }
  const offsetOf = (path: KeyPath): number | undefined => {
    const node = document.getIn(path, true);
    return isNode(node) ? node.range?.[0] : undefined;
  };
  try {
    return { value: document.toJS(), locate: async (path) => nearest(text, path, offsetOf) };
  } catch (cause) {
    throw syntaxError("YAML", (cause as Error).message, file, text, undefined);
  }
}

async function parseTomlInput(text: string, file: string): Promise<Parsed> {
  const { parseToml } = await import("../config/toml.ts");
  return {
    value: unpack(pack(await parseToml(text, file))),
    locate: async (path) => (await import("../config/toml-syntax.ts")).indexKeys(text, file)(path, true),
  };
}

const PARSERS: Record<string, (text: string, file: string) => Promise<Parsed>> = {
  ".json": parseJson,
  ".yaml": parseYaml,
  ".yml": parseYaml,
  ".toml": parseTomlInput,
};

export async function readInput(paths: Paths, file: string): Promise<InputFile> {
  const text = decodeText(readBytes(paths.absolute(file), file, MAX_INPUT_BYTES), file);
  const parse = PARSERS[extname(file).toLowerCase()];
  try {
    return { text, ...(parse ? await parse(text, file) : { value: text, locate: async () => undefined }) };
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new Failure(error(`${file} is nested too deep to read`, { file, hint: "flatten the data" }));
  }
}
