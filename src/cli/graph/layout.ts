// Puts the nodes of a picture on a grid: each job to the right of what feeds it, and level with its own files.
import type { GraphNode, Picture } from "./model.ts";

export interface Cell {
  column: number;
  row: number;
}

export function layOut({ nodes, edges }: Picture): Map<GraphNode, Cell> {
  const [into, outOf] = [Map.groupBy(edges, ([, to]) => to), Map.groupBy(edges, ([from]) => from)];
  const cells = new Map<GraphNode, Cell>();
  /** The first free row of each column. */
  const free: number[] = [];
  for (const job of nodes.filter(({ kind }) => kind === "job")) {
    const inputs = (into.get(job) ?? []).map(([from]) => from);
    const outputs = (outOf.get(job) ?? []).map(([, to]) => to);
    const placed = inputs.flatMap((file) => cells.get(file) ?? []);
    const farthest = placed.reduce((best, cell) => (cell.column > best.column ? cell : best), { column: 0, row: 0 });
    const stacks = [inputs, [job], outputs].map((stack) => stack.filter((node) => !cells.has(node)));
    const tops = stacks.map((stack, at) => (stack.length > 0 ? (free[farthest.column + at] ?? 0) : 0));
    // A job that other jobs feed stays level with their files, wherever its other inputs find room.
    const top = Math.max(farthest.row, ...tops.slice(farthest.column > 0 ? 1 : 0));
    for (const [at, stack] of stacks.entries()) {
      const [column, row] = [farthest.column + at, Math.max(top, tops[at] ?? 0)];
      for (const [below, node] of stack.entries()) cells.set(node, { column, row: row + below });
      if (stack.length > 0) free[column] = row + stack.length;
    }
  }
  return cells;
}
