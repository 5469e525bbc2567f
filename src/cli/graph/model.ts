// What feeds what, and how it is folded into a picture. The HTML page runs this too, so it needs nothing of the system.
import { commonFolder } from "../../base/common-folder.ts";

export interface GraphJob {
  id: string;
  /** The id without the `forEach` match. */
  entry: string;
  /** The generator, script or command. */
  runs: string;
  outOfDate: boolean;
  reasons: string[];
  /** Files, folders that it lists (with a slash at the end), globs, and the folders of packages. */
  inputs: string[];
  outputs: string[];
}

export interface GraphNode {
  /** The same in every picture of these jobs that has this node. */
  key: string;
  kind: "job" | "file";
  label: string;
  /** The ids or paths that it stands for. */
  members: string[];
  outOfDate: boolean;
}

export interface Picture {
  /** The jobs come first, in the order that they run. */
  nodes: GraphNode[];
  edges: [from: GraphNode, to: GraphNode][];
}

export interface Folding {
  /** Whether to show the jobs of a `forEach`, or files that lie between the same jobs, as one node. */
  folds(key: string, kind: GraphNode["kind"], size: number): boolean;
  /** Files for which this differs are never folded together. */
  standsOut?(path: string): boolean;
}

interface FileUse {
  writers: Set<GraphNode>;
  readers: Set<GraphNode>;
  jobs: number;
  outOfDate: boolean;
}

function jobNodes(jobs: GraphJob[], { folds }: Folding): Map<GraphNode, GraphJob[]> {
  const nodes = new Map<GraphNode, GraphJob[]>();
  for (const [entry, all] of Map.groupBy(jobs, (job) => job.entry)) {
    const isFolded = all.length > 1 && folds(`entry ${entry}`, "job", all.length);
    for (const own of isFolded ? [all] : all.map((job) => [job])) {
      const members = own.map(({ id }) => id);
      const stale = own.filter(({ outOfDate }) => outOfDate).length;
      const label = isFolded
        ? `${entry} (${own.length} jobs${stale > 0 ? `, ${stale} out of date` : ""})`
        : `${members[0]}`;
      const key = isFolded ? `entry ${entry}` : `job ${label}`;
      nodes.set({ key, kind: "job", label, members, outOfDate: stale > 0 }, own);
    }
  }
  return nodes;
}

function fileUses(nodes: Map<GraphNode, GraphJob[]>): Map<string, FileUse> {
  const uses = new Map<string, FileUse>();
  const note = (path: string): FileUse => {
    const use = uses.get(path) ?? { writers: new Set(), readers: new Set(), jobs: 0, outOfDate: false };
    uses.set(path, use);
    use.jobs++;
    return use;
  };
  for (const [node, jobs] of nodes) {
    for (const { inputs, outputs, outOfDate } of jobs) {
      for (const path of inputs) note(path).readers.add(node);
      for (const use of outputs.map(note)) {
        use.writers.add(node);
        use.outOfDate ||= outOfDate;
      }
    }
  }
  return uses;
}

export function draw(jobs: GraphJob[], folding: Folding): Picture {
  const byNode = jobNodes(jobs, folding);
  const picture: Picture = { nodes: [...byNode.keys()], edges: [] };
  const keysOf = (nodes: Set<GraphNode>): string[] => Array.from(nodes, ({ key }) => key);
  // Counting the jobs keeps the generator that a folded entry's jobs share apart from the files that each has alone.
  const alike = Map.groupBy(fileUses(byNode), ([path, { writers, readers, jobs: users }]) =>
    JSON.stringify([keysOf(writers), keysOf(readers), users, folding.standsOut?.(path)]),
  );
  for (const [key, files] of alike) {
    const isFolded = files.length > 1 && folding.folds(key, "file", files.length);
    for (const own of isFolded ? [files] : files.map((file) => [file])) {
      const members = own.map(([path]) => path);
      const folder = commonFolder(members);
      const many = folder ? `${own.length} files in ${folder}` : `${members[0]} and ${own.length - 1} more`;
      const label = isFolded ? many : `${members[0]}`;
      const outOfDate = own.some(([, use]) => use.outOfDate);
      const node: GraphNode = { key: isFolded ? key : `file ${label}`, kind: "file", label, members, outOfDate };
      picture.nodes.push(node);
      for (const writer of own[0]?.[1].writers ?? []) picture.edges.push([writer, node]);
      for (const reader of own[0]?.[1].readers ?? []) picture.edges.push([node, reader]);
    }
  }
  return picture;
}

/** These jobs, with all that they feed (`forwards`) or all that feed them. */
export function chainOf(jobs: GraphJob[], starts: GraphJob[], forwards: boolean): Set<GraphJob> {
  const [near, far] = forwards ? (["outputs", "inputs"] as const) : (["inputs", "outputs"] as const);
  const next = Map.groupBy(
    jobs.flatMap((job) => job[far].map((path) => ({ path, job }))),
    ({ path }) => path,
  );
  const chain = new Set(starts);
  for (const job of chain) for (const path of job[near]) for (const link of next.get(path) ?? []) chain.add(link.job);
  return chain;
}
