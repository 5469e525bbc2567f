// Makes a module's top-level variables visible to the worker, which finds out whether jobs pass state through them
// (worker/module-watch.ts). What cannot be watched that way is taken to be state.

import type { AnyNode, FunctionExpression, VariableDeclarator } from "acorn";
import type { Key } from "../base/paths.ts";
import { isNameBlock, nameMark } from "./names.ts";
import { asciiJson, evaluates, isFunction, namesIn, pathName } from "./syntax.ts";

export interface ModuleTraits {
  /** The module runs code as it loads, so it may read files then. */
  active: boolean;

  computesImports: boolean;
  /** It has data that a job could change. */
  mutable: boolean;
  /** The module's key, or `GLOBAL_STATE`, if the module may hold state that cannot be watched. */
  stateful: string[];
}

export type Insert = (offset: number, text: string) => void;

/** What is known of the whole chunk. */
export interface ChunkNames {
  assigned: Set<string>;
  /** The objects that esbuild makes for `import * as name`. */
  namespaces: Set<string>;
}

const MAKES_NO_CLOSURE = /^(?:__name|Map|Set|RegExp|URL|Date|Symbol|Symbol\.for|Object\.freeze|String\.raw)$/;
const GIVES_MODULE = /^(?:__toESM|__toCommonJS|__glob|__require|require_\w+|createRequire\d*)$/;

function calleeOf(node: AnyNode | null | undefined): string | undefined {
  if (node?.type === "TaggedTemplateExpression") return pathName(node.tag);
  return node?.type === "CallExpression" || node?.type === "NewExpression" ? pathName(node.callee) : undefined;
}

/** Whether every function in the value is written right there, and so closes over top-level variables only. */
function isLiteral(value: AnyNode): boolean {
  return !evaluates(value, (node) => {
    const callee = calleeOf(node);
    return callee === undefined ? /^(?:Await|Import)Expression$/.test(node.type) : !MAKES_NO_CLOSURE.test(callee);
  });
}

function hidesState(statement: AnyNode): boolean {
  return evaluates(statement, (node) => {
    if (node.type === "VariableDeclaration") return node.kind === "var" && node !== statement;
    if (node.type === "PropertyDefinition")
      return node.static && (node.key.type === "PrivateIdentifier" || (!!node.value && !isLiteral(node.value)));
    return node.type === "StaticBlock" && !isNameBlock(node);
  });
}

/** Whether running a statement could look at anything outside the module, be it only `process.env.NAME`. */
function looksAround(statement: AnyNode): boolean {
  return evaluates(statement, (node) => {
    const callee = calleeOf(node);
    if (callee !== undefined) return !/^__(?:name|export|reExport|glob)$/.test(callee);
    return /^(?:(?:Member|Await|Import)Expression|SpreadElement|ObjectPattern)$/.test(node.type);
  });
}

/** The function that esbuild wraps a CommonJS module in. */
function commonJsWrapper(statement: AnyNode | undefined): FunctionExpression | undefined {
  const init = statement?.type === "VariableDeclaration" ? statement.declarations[0]?.init : undefined;
  if (init?.type !== "CallExpression" || calleeOf(init) !== "__commonJS") return undefined;
  const wrapper = init.arguments[0]?.type === "ObjectExpression" ? init.arguments[0].properties[0] : undefined;
  if (wrapper?.type !== "Property" || wrapper.value.type !== "FunctionExpression") return undefined;
  return wrapper.value;
}

export function exposeBindings(
  key: Key,
  section: AnyNode[],
  names: ChunkNames,
  traits: ModuleTraits,
  insert: Insert,
): void {
  const commonJs = section.length === 1 ? commonJsWrapper(section[0]) : undefined;
  const statements = commonJs?.body.body ?? section;
  const [exports, module] = commonJs?.params.map(pathName) ?? [];
  const held = module ? [`${module}.exports`] : [exports ?? []].flat();
  const functions: string[] = [];
  const call = (offset: number, method: string, values: string[]): void => {
    // `hold` also tells the worker that the module has loaded.
    if (values.length > 0 || method === "hold")
      insert(offset, `;__codegen.${method}(${asciiJson(key)}, () => [${values.join(", ")}]);`);
  };

  function declare({ id, init: marked }: VariableDeclarator, end: number): void {
    const init = nameMark(marked)?.[0] ?? marked;
    const declared = namesIn(id).filter((name) => !names.namespaces.has(name));
    if (GIVES_MODULE.test(calleeOf(init) ?? "") || declared.length === 0) return;
    const literal = !init || isLiteral(init);
    const constant =
      init && (isFunction(init) || (init.type === "Literal" && !init.regex) || init.type === "TemplateLiteral");
    call(end, literal ? "trust" : "inspect", declared);
    held.push(...declared);
    traits.mutable ||= !constant || declared.some((name) => names.assigned.has(name));
  }

  for (const statement of statements) {
    const expression = statement.type === "ExpressionStatement" ? statement.expression : undefined;
    traits.active ||= looksAround(statement);
    if (hidesState(statement)) traits.stateful.push(key);
    if (statement.type === "VariableDeclaration") {
      for (const declarator of statement.declarations) declare(declarator, statement.end);
    } else if (statement.type === "FunctionDeclaration" && statement.id) functions.push(statement.id.name);
    else if (statement.type === "ClassDeclaration" && statement.id) {
      call(statement.end, "trust", [statement.id.name]);
      held.push(statement.id.name);
      traits.mutable = true;
    } else if (
      commonJs &&
      expression?.type === "AssignmentExpression" &&
      /^(?:module|exports)\d*\.[\w.]+$/.test(pathName(expression.left))
    ) {
      call(statement.end, isLiteral(expression.right) ? "trust" : "inspect", [pathName(expression.left)]);
      traits.mutable ||= !isFunction(expression.right);
    } else if (
      expression?.type !== "Literal" &&
      !/^(?:__(?:name|export|reExport)|init_\w+)$/.test(calleeOf(expression) ?? "")
    ) {
      traits.active = true;
    }
  }
  const [first, last] = [statements[0], statements.at(-1)];
  if (!first || !last) return;
  // After a directive such as "use strict", which must stay first.
  call(first.type === "ExpressionStatement" && first.directive ? first.end : first.start, "trust", functions);
  call(last.end, "hold", [...functions, ...held]);
}
