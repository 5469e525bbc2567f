// Rewrites a chunk so that each module in it keeps its own location, and shows its variables to the worker.
// No edit moves a line, so the source map stays true.

import { type AnyNode, type Comment, type Pattern, parse, type TaggedTemplateExpression } from "acorn";
import type { Key } from "../base/paths.ts";
import { GLOBAL_STATE } from "../store/groups.ts";
import { type ChunkNames, exposeBindings, type ModuleTraits } from "./bindings.ts";
import { dropNeedlessMark, type Edit } from "./names.ts";
import { asciiJson, namesIn, pathName, targetOf, walk } from "./syntax.ts";

const LOCATIONS: Record<string, string> = { __dirname: "dirname", __filename: "filename", __require: "require" };
const NOT_ASCII = /[^\0-\x7f]/;

/** esbuild heads each module's statements with its path, in a comment. */
function sectionsOf(body: AnyNode[], comments: Comment[], keys: Map<string, string>): [key: Key, AnyNode[]][] {
  const sections: [string, AnyNode[]][] = [];
  let next = 0;
  for (const statement of body) {
    for (let comment = comments[next]; comment && comment.start < statement.end; comment = comments[++next]) {
      const key = comment.start < statement.start ? keys.get(comment.value.slice(1)) : undefined;
      if (key !== undefined) sections.push([key, []]);
    }
    if (!/^(?:Import|Export)/.test(statement.type)) sections.at(-1)?.[1].push(statement);
  }
  return sections;
}

function namesOf(program: AnyNode): ChunkNames & { declared: Set<string> } {
  const names = { assigned: new Set<string>(), namespaces: new Set<string>(), declared: new Set<string>() };
  walk(program, (node) => {
    const target = targetOf(node);
    const declared = node.type === "VariableDeclarator" ? [node.id] : "params" in node ? node.params : [];
    for (const name of declared.flatMap(namesIn)) names.declared.add(name);
    const named =
      node.type === "CatchClause" ? node.param : /^(?:Function|Class)/.test(node.type) && "id" in node && node.id;
    for (const name of named ? namesIn(named as Pattern) : []) names.declared.add(name);
    // Imports of built-in modules do not count as declared, because every module shares them as it does a global.
    if (node.type === "ImportDeclaration" && !/^(?:node:|bun)/.test(String(node.source.value)))
      for (const { local } of node.specifiers) names.declared.add(local.name);
    if (target) for (const name of namesIn(target as never)) names.assigned.add(name);
    if (node.type === "CallExpression" && /^__(?:export|reExport)$/.test(pathName(node.callee))) {
      names.namespaces.add(pathName(node.arguments[0]));
    }
  });
  return names;
}

/**
 * Bun reads a file with the `// @bun` banner as Latin-1. esbuild escapes non-ASCII text everywhere but in tagged
 * templates, so that is done here.
 */
function escapeTemplate({ quasi }: TaggedTemplateExpression): Edit[] {
  const cooked = quasi.quasis.map(({ value }) => value.cooked);
  const raw = quasi.quasis.map(({ value }) => value.raw);
  return quasi.quasis.map(({ start, end, tail, value }, at) => {
    const before = at === 0 ? `(Object.assign(${asciiJson(cooked)}, { raw: ${asciiJson(raw)} })` : ")";
    const lines = value.raw.replace(/[^\n]/g, "");
    return [start - 1, end + (tail ? 1 : 2), `${before}${lines}${tail ? ")" : ", ("}`];
  });
}

/**
 * Writes that do not count as global state. Environment variables are traced by name, and the rest are either restored
 * or cannot affect an output.
 */
const NOT_STATE =
  /^(?:process\d*\.(?:env|exitCode|title)\b|env\d*\.|Error\.(?:stackTraceLimit|prepareStackTrace)|arguments\.)/;

/** Whether a node may leave something on an object that every module shares, such as `globalThis` or `process`. */
function changesGlobal(node: AnyNode, parent: AnyNode | undefined, declared: Set<string>): boolean {
  const target = pathName(targetOf(node));
  if (/^\w+\./.test(target)) return !declared.has(target.split(".")[0] as string) && !NOT_STATE.test(target);
  if (!/^(?:globalThis|global|process\d*)$/.test(pathName(node)) || declared.has(pathName(node))) return false;
  // A global object that is put in a variable or passed to a function could be written to under any name.
  return (
    parent?.type === "CallExpression" || (parent?.type === "VariableDeclarator" && parent.id.type === "Identifier")
  );
}

function isComputedImport(node: AnyNode): boolean {
  if (node.type === "ImportExpression") return node.source.type !== "Literal";
  if (node.type !== "CallExpression") return false;
  const callee = pathName(node.callee);
  return callee === "__require"
    ? node.arguments[0]?.type !== "Literal"
    : /^(?:createRequire|globImport_|globRequire_)/.test(callee);
}

function isReference(node: AnyNode, parent: AnyNode | undefined): boolean {
  if (parent?.type === "MemberExpression") return parent.object === node || parent.computed;
  return !parent || !("key" in parent) || parent.key !== node || ("computed" in parent && parent.computed);
}

/** `keys` gives each module's key by esbuild's name for it. What is learned of modules is added to `traits`. */
export function instrument(code: string, keys: Map<string, string>, traits: Map<string, ModuleTraits>): string {
  const comments: Comment[] = [];
  const program = parse(code, { ecmaVersion: "latest", sourceType: "module", onComment: comments });
  const names = namesOf(program);
  const edits: Edit[] = [];
  for (const [key, statements] of sectionsOf(program.body, comments, keys)) {
    const own = traits.get(key) ?? { active: false, mutable: false, computesImports: false, stateful: [] };
    traits.set(key, own);
    const meta = `__codegen.meta(${asciiJson(key)})`;
    const visit = (node: AnyNode, parent?: AnyNode): void => {
      const { start, end } = node;
      if (changesGlobal(node, parent, names.declared)) own.stateful.push(GLOBAL_STATE);
      edits.push(...dropNeedlessMark(code, node, parent));
      own.computesImports ||= isComputedImport(node);
      const glob = node.type === "CallExpression" ? /^glob(Import|Require)_/.exec(pathName(node.callee)) : undefined;
      if (glob) edits.push([start, start + glob.input.length, `${meta}.glob${glob[1]}(${glob.input})`]);
      else if (node.type === "MetaProperty" && node.meta.name === "import") edits.push([start, end, meta]);
      else if (node.type === "ImportExpression" && node.source.type !== "Literal")
        edits.push([start, start + "import".length, `${meta}.import`]);
      else if (node.type === "Literal" && node.regex && NOT_ASCII.test(node.regex.pattern)) {
        edits.push([start, end, `(new RegExp(${asciiJson(node.regex.pattern)}, "${node.regex.flags}"))`]);
      } else if (
        node.type === "TaggedTemplateExpression" &&
        node.quasi.quasis.some(({ value }) => NOT_ASCII.test(value.raw))
      ) {
        edits.push(...escapeTemplate(node));
      } else if (node.type === "Identifier" && Object.hasOwn(LOCATIONS, node.name) && isReference(node, parent)) {
        const label = parent?.type === "Property" && parent.shorthand ? `${node.name}: ` : "";
        const isOwn = node.name !== "__require" && names.declared.has(node.name);
        if (!isOwn) edits.push([start, end, `${label}${meta}.${LOCATIONS[node.name]}`]);
      }
    };
    exposeBindings(key, statements, names, own, (offset, text) => edits.push([offset, offset, text]));
    const { start } = statements[0] ?? {};
    if (own.active && start !== undefined) edits.unshift([start, start, "__codegen.enter();"]);
    for (const statement of statements) walk(statement, visit);
  }
  let done = 0;
  const pieces = edits
    .sort((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([start, end, text]) => {
      const piece = code.slice(done, start) + text;
      done = end;
      return piece;
    });
  return pieces.join("") + code.slice(done);
}
