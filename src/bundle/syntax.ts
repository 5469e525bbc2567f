// Small questions about JavaScript syntax trees.
import type { AnyNode, Pattern } from "acorn";

/** Visits a node and, unless `visit` gives false, all below it. */
export function walk(node: AnyNode, visit: (node: AnyNode, parent?: AnyNode) => unknown, parent?: AnyNode): void {
  if (visit(node, parent) === false) return;
  for (const value of Object.values(node)) {
    if (typeof value !== "object" || value === null) continue;
    for (const item of Array.isArray(value) ? value : [value]) if (item?.type) walk(item, visit, node);
  }
}

export function isFunction({ type }: AnyNode): boolean {
  return type === "FunctionDeclaration" || type === "FunctionExpression" || type === "ArrowFunctionExpression";
}

/** Whether some node that is evaluated along with `root` passes the test. Bodies of functions are not. */
export function evaluates(root: AnyNode, test: (node: AnyNode) => boolean): boolean {
  let found = false;
  walk(root, (node) => {
    found ||= test(node);
    return !found && !isFunction(node) && !(node.type === "PropertyDefinition" && !node.static);
  });
  return found;
}

export function namesIn(pattern: Pattern | null): string[] {
  switch (pattern?.type) {
    case "Identifier":
      return [pattern.name];
    case "ArrayPattern":
      return pattern.elements.flatMap(namesIn);
    case "ObjectPattern":
      return pattern.properties.flatMap((item) => namesIn(item.type === "Property" ? item.value : item));
    case "AssignmentPattern":
      return namesIn(pattern.left);
    case "RestElement":
      return namesIn(pattern.argument);
    default:
      return [];
  }
}

/** `a.b.c` for such an expression, with `*` for a computed part; otherwise "". */
export function pathName(node: AnyNode | null | undefined): string {
  if (node?.type === "Identifier") return node.name;
  if (node?.type !== "MemberExpression") return "";
  return `${pathName(node.object)}.${node.computed ? "*" : pathName(node.property)}`;
}

/** What a node assigns to or deletes, if it does. */
export function targetOf(node: AnyNode): AnyNode | undefined {
  if (node.type === "AssignmentExpression") return node.left;
  if (node.type === "ForInStatement" || node.type === "ForOfStatement") return node.left;
  if (node.type === "UpdateExpression") return node.argument;
  return node.type === "UnaryExpression" && node.operator === "delete" ? node.argument : undefined;
}

/** JSON that is also plain ASCII. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\u007f-\uffff]/g,
    (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
