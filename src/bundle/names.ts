// esbuild renames what collides in a chunk, and marks every function and class with its written name. Marks that change
// nothing are taken out again, because generators may put a function's text into their output.
import type { AnyNode } from "acorn";
import { pathName } from "./syntax.ts";

export type Edit = [start: number, end: number, text: string];

const PURE = "/* @__PURE__ */ ";

/** For `__name(value, "name")`, the value and the name. */
export function nameMark(node: AnyNode | null | undefined): [value: AnyNode, name: unknown] | undefined {
  const call = node?.type === "ExpressionStatement" ? node.expression : node;
  if (call?.type !== "CallExpression" || pathName(call.callee) !== "__name") return undefined;
  const [value, name] = call.arguments;
  return value && name?.type === "Literal" ? [value, name.value] : undefined;
}

export function isNameBlock(node: AnyNode): boolean {
  return node.type === "StaticBlock" && node.body.length === 1 && nameMark(node.body[0]) !== undefined;
}

/** The name that JavaScript itself gives a function or class at this place. */
function impliedName(value: AnyNode, parent: AnyNode | undefined): string {
  if ("id" in value && value.id) return pathName(value.id);
  if (parent?.type === "VariableDeclarator") return pathName(parent.id);
  if (parent?.type === "AssignmentExpression" || parent?.type === "AssignmentPattern") return pathName(parent.left);
  if (!parent || !("computed" in parent && "key" in parent) || parent.computed) return "";
  return parent.key.type === "Literal" ? String(parent.key.value) : pathName(parent.key);
}

export function dropNeedlessMark(code: string, node: AnyNode, parent: AnyNode | undefined): Edit[] {
  const blank = ({ start, end }: AnyNode): Edit[] => [[start, end, code.slice(start, end).replace(/[^\n]/g, "")]];
  if (node.type === "ClassDeclaration" || node.type === "ClassExpression") {
    const block = node.body.body.find(isNameBlock);
    return block?.type === "StaticBlock" && nameMark(block.body[0])?.[1] === impliedName(node, parent)
      ? blank(block)
      : [];
  }
  const [value, name] = nameMark(node) ?? [];
  if (!value) return [];
  // An inner function that esbuild renamed with a number loses its mark too, so that the outer function's text does not
  // need `__name`.
  const isInner = code[code.lastIndexOf("\n", node.start) + 1] === " ";
  const fits = (given: string): boolean => given === name || (isInner && given.replace(/\d+$/, "") === name);
  if (node.type === "ExpressionStatement") return fits(pathName(value)) ? blank(node) : [];
  if (parent?.type === "ExpressionStatement" || !fits(impliedName(value, parent))) return [];
  const start = code.endsWith(PURE, node.start) ? node.start - PURE.length : node.start;
  return [[start, value.start, ""], ...blank({ ...node, start: value.end })];
}
