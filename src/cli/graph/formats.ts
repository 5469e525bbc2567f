// A graph as Mermaid, as Graphviz's dot, and as a page.
import { graphPage } from "embedded:text";
import { escapeControls } from "../terminal.ts";
import type { GraphJob, GraphNode, Picture } from "./model.ts";

const STALE = { fill: "#ffe9b8", line: "#b26a00" };

function numbered({ nodes }: Picture): (node: GraphNode) => string {
  const numbers = new Map(nodes.map((node, at) => [node, at]));
  return (node) => `n${numbers.get(node)}`;
}

/** Mermaid reads a label as Markdown, HTML, icons, links and formulas, so only what is harmless in all of them stays. */
function mermaidText(text: string): string {
  const special =
    /[^\p{L}\p{N} ,()[\]/._:-]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|^[ -]|(?<=^\d+)[.)](?= )|(?<=www)\.|:(?=fa|\/)|(?<=\])[(:[]/gu;
  return escapeControls(text).replace(special, (character) => `#${character.codePointAt(0)};`);
}

export function toMermaid(picture: Picture): string[] {
  const nameOf = numbered(picture);
  const shape = ({ kind, label }: GraphNode): string =>
    kind === "job" ? `(["${mermaidText(label)}"])` : `["${mermaidText(label)}"]`;
  return [
    "flowchart LR",
    ...picture.nodes.map((node) => `  ${nameOf(node)}${shape(node)}${node.outOfDate ? ":::outOfDate" : ""}`),
    ...picture.edges.map(([from, to]) => `  ${nameOf(from)} --> ${nameOf(to)}`),
    `  classDef outOfDate fill:${STALE.fill},stroke:${STALE.line},color:#000`,
  ];
}

/** dot reads backslashes and HTML entities in a label. */
function dotText(text: string): string {
  return escapeControls(text).replaceAll("&", "&amp;").replaceAll("#", "&#35;").replace(/["\\]/g, "\\$&");
}

export function toDot(picture: Picture): string[] {
  const nameOf = numbered(picture);
  const look = ({ kind, outOfDate }: GraphNode): string =>
    `style="${kind === "job" ? "rounded,bold," : ""}filled", fillcolor="${outOfDate ? STALE.fill : "white"}"`;
  return [
    "digraph codegen {",
    "  rankdir=LR;",
    '  node [shape=box, fontname="sans-serif"];',
    ...picture.nodes.map((node) => `  ${nameOf(node)} [label="${dotText(node.label)}", ${look(node)}];`),
    ...picture.edges.map(([from, to]) => `  ${nameOf(from)} -> ${nameOf(to)};`),
    "}",
  ];
}

/** The jobs travel as JSON that cannot end its element, or speak to a terminal. */
export function toHtml(jobs: GraphJob[]): string {
  const shown = JSON.stringify(jobs, (_, value) => (typeof value === "string" ? escapeControls(value) : value));
  const data = shown.replace(/[<#]/g, (character) => (character === "<" ? "\\u003c" : "\\u0023"));
  return graphPage.replace("<!-- jobs -->", () => `<script type="application/json" id="jobs">${data}</script>`);
}
