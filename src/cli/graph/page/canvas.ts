// Shows a picture: a button for each node, over one drawing of all the edges.
import { type Cell, layOut } from "../layout.ts";
import type { GraphNode, Picture } from "../model.ts";
import { byId, element } from "./elements.ts";

/** In pixels. */
const [ROW, HALF_NODE, GAP, PADDING, WIDEST] = [34, 13, 56, 24, 420];

export interface Look {
  isMatch(node: GraphNode): boolean;
  /** The key of the node that was clicked last. */
  chosen: string | undefined;
  onClick(node: GraphNode): void;
}

function columnWidths(cells: Map<GraphNode, Cell>): number[] {
  const ruler = document.createElement("canvas").getContext("2d") as CanvasRenderingContext2D;
  ruler.font = getComputedStyle(document.body).font;
  const widths: number[] = [];
  for (const [{ label }, { column }] of cells)
    widths[column] = Math.max(
      widths[column] ?? 0,
      Math.min(WIDEST, Math.ceil(ruler.measureText(label).width) + PADDING),
    );
  return Array.from(widths, (width) => width ?? 0);
}

export function show(picture: Picture, { isMatch, chosen, onClick }: Look): void {
  const cells = layOut(picture);
  const widths = columnWidths(cells);
  const lefts = [0];
  for (const width of widths) lefts.push((lefts.at(-1) ?? 0) + width + GAP);
  const boxOf = (node: GraphNode): [left: number, top: number, width: number] => {
    const { column, row } = cells.get(node) as Cell;
    return [lefts[column] ?? 0, row * ROW, widths[column] ?? 0];
  };

  const buttons = document.createDocumentFragment();
  let height = 0;
  for (const node of picture.nodes) {
    const [left, top, width] = boxOf(node);
    const button = element("button", node.label, () => onClick(node));
    const traits = {
      folded: node.members.length > 1,
      stale: node.outOfDate,
      match: isMatch(node),
      chosen: node.key === chosen,
    };
    button.classList.add("node", node.kind, ...Object.entries(traits).flatMap(([name, has]) => (has ? name : [])));
    button.title = node.outOfDate ? `${node.label}: out of date` : node.label;
    button.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px`;
    buttons.append(button);
    height = Math.max(height, top + ROW);
  }

  const curveOf = ([from, to]: [GraphNode, GraphNode]): string => {
    const [[left, top, width], [endLeft, endTop]] = [boxOf(from), boxOf(to)];
    const [x, y, endY] = [left + width, top + HALF_NODE, endTop + HALF_NODE];
    // The long edges of a file that many jobs read share one line, since curves would blacken the gap.
    const way =
      Math.abs(endY - y) > 8 * ROW
        ? `h${GAP / 4}V${endY}`
        : `C${x + GAP / 2} ${y} ${endLeft - GAP / 2} ${endY} ${endLeft - 6} ${endY}`;
    return `M${x} ${y}${way}H${endLeft}m-5 -3l5 3l-5 3`;
  };
  const paths = [false, true].map((isChosen) => {
    const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
    const own = picture.edges.filter((ends) => ends.some(({ key }) => key === chosen) === isChosen);
    path.setAttribute("d", own.map(curveOf).join(""));
    path.classList.toggle("chosen", isChosen);
    return path;
  });
  const [canvas, edges] = [byId("canvas"), byId("edges")];
  edges.replaceChildren(...paths);
  canvas.replaceChildren(edges, buttons);
  canvas.style.cssText = `width: ${(lefts.at(-1) ?? 0) - GAP / 2}px; height: ${height}px`;
}
