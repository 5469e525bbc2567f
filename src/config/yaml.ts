// YAML 1.2, with merge keys. A file of several documents is the list of them.
import { type Document, isAlias, isCollection, isNode, isPair, isScalar, type Node, parseAllDocuments } from "yaml";
import { error, Failure, type KeyPath, positionAt } from "../base/diagnostic.ts";
import { MAX_ALIASED_VALUES } from "../base/limits.ts";
import { nearest, type Parsed, syntaxError } from "./parsed.ts";

const MAX_WARNINGS = 5;

/** Counts the values that a document's aliases stand for, without expanding them, and stops at the limit. */
function refuseBomb({ contents }: Document, text: string, file: string): void {
  const anchors = new Map<string, Node>();
  const sizes = new Map<Node, number>();
  let aliased = 0;
  function sizeOf(node: unknown): number {
    if (isPair(node)) return sizeOf(node.key) + sizeOf(node.value);
    if (!isNode(node)) return 0;
    if (isAlias(node)) {
      const source = anchors.get(node.source);
      if (!source)
        throw syntaxError("YAML", `no anchor &${node.source} comes before this alias`, file, text, node.range?.[0]);
      const size = sizes.get(source) ?? 1;
      aliased += size;
      if (aliased <= MAX_ALIASED_VALUES) return size;
      const message = `the aliases of ${file} expand to more than the limit of ${MAX_ALIASED_VALUES} values`;
      const hint = "nest fewer aliases in each other";
      throw new Failure(error(message, { file, ...positionAt(text, node.range?.[0] ?? 0), hint }));
    }
    if (node.anchor) anchors.set(node.anchor, node);
    // `!!binary` gives a Buffer, as the library does under Node.
    if (isScalar(node) && node.value instanceof Uint8Array) node.value = Buffer.from(node.value);
    const size = isCollection(node)
      ? (node.items as unknown[]).reduce((sum: number, item) => sum + sizeOf(item), 1)
      : 1;
    if (node.anchor) sizes.set(node, size);
    return size;
  }
  sizeOf(contents);
}

function warningsOf(documents: Document[], text: string, file: string): string[] {
  const all = documents.flatMap(({ warnings }) => warnings);
  // A template may use one tag hundreds of times.
  return [...Map.groupBy(all, ({ message }) => message)].slice(0, MAX_WARNINGS).map(([message, [first, ...others]]) => {
    const tag = /^Unresolved tag: (.*)/.exec(message)?.[1];
    const words = tag ? `the tag ${tag} is unknown, and is dropped from its value` : message;
    const more = others.length > 0 ? ` (and ${others.length} more like it)` : "";
    return `${file}:${positionAt(text, first?.pos[0] ?? 0).line}: ${words}${more}`;
  });
}

export function parseYaml(text: string, file: string): Parsed {
  const documents: Document[] = parseAllDocuments(text, { prettyErrors: false, merge: true, logLevel: "error" });
  const [problem] = documents.flatMap(({ errors }) => errors);
  if (problem) throw syntaxError("YAML", problem.message, file, text, problem.pos[0]);
  for (const document of documents) refuseBomb(document, text, file);
  const isList = documents.length > 1;
  const offsetOf = (path: KeyPath): number | undefined => {
    const node = isList ? documents[Number(path[0])]?.getIn(path.slice(1), true) : documents[0]?.getIn(path, true);
    return isNode(node) ? node.range?.[0] : undefined;
  };
  try {
    const values = documents.map((document) => document.toJS({ maxAliasCount: -1 }));
    const locate: Parsed["locate"] = (path) => nearest(text, path, offsetOf);
    return { value: isList ? values : (values[0] ?? null), warnings: warningsOf(documents, text, file), locate };
  } catch (cause) {
    throw syntaxError("YAML", (cause as Error).message, file, text, undefined);
  }
}
