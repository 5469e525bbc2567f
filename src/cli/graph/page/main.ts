// The script of the graph's page: what is searched for, unfolded and chosen.
import { chainOf, draw, type GraphJob, type GraphNode } from "../model.ts";
import { show } from "./canvas.ts";
import { byId, element, section } from "./elements.ts";

/** More nodes than this would make the page slow to answer. */
const MOST_NODES = 6000;
const MOST_FILES = 5;
const MOST_FOUND_JOBS = 10;

const jobs: GraphJob[] = JSON.parse(byId("jobs").textContent);
const [search, onlyStale] = [byId<HTMLInputElement>("search"), byId<HTMLInputElement>("stale")];
const unfolded = new Set<string>();
let chosen: GraphNode | undefined;

function isFound(text: string): boolean {
  const wanted = search.value.trim().toLowerCase();
  return wanted !== "" && text.toLowerCase().includes(wanted);
}

/** A search shows the jobs that it finds, with all that feed them and all that they feed. */
function visibleJobs(): GraphJob[] {
  const found = jobs.filter(({ id, inputs, outputs }) => [id, ...inputs, ...outputs].some(isFound));
  const near = chainOf(jobs, found, true).union(chainOf(jobs, found, false));
  return jobs.filter((job) => (search.value.trim() === "" || near.has(job)) && (job.outOfDate || !onlyStale.checked));
}

function choose(node: GraphNode | undefined): void {
  chosen = node;
  render();
  document.querySelector<HTMLElement>("button.chosen")?.focus();
}

function detailsOf(node: GraphNode): HTMLElement[] {
  const members = new Set(node.members);
  const isFolded = members.size > 1;
  const having = (side: "inputs" | "outputs"): string[] =>
    jobs.filter((job) => job[side].some((path) => members.has(path))).map(({ id }) => id);
  const own = node.kind === "job" ? jobs.filter(({ id }) => members.has(id)) : [];
  const entryKey = `entry ${own[0]?.entry}`;
  const refold = (change: () => unknown) => (): void => {
    change();
    choose(undefined);
  };
  return [
    element("h2", node.label),
    element("div", node.outOfDate ? "Out of date" : node.kind === "job" ? "Up to date" : ""),
    ...(isFolded
      ? [
          element(
            "button",
            "Unfold",
            refold(() => unfolded.add(node.key)),
          ),
        ]
      : []),
    ...(unfolded.has(entryKey)
      ? [
          element(
            "button",
            "Fold",
            refold(() => unfolded.delete(entryKey)),
          ),
        ]
      : []),
    element("button", "Close", () => choose(undefined)),
    ...section(
      "Because",
      own.flatMap(({ reasons }) => reasons),
    ),
    ...section(
      "Runs",
      own.map(({ runs }) => runs),
    ),
    ...section(
      "Reads",
      own.flatMap(({ inputs }) => inputs),
    ),
    ...section(
      "Writes",
      own.flatMap(({ outputs }) => outputs),
    ),
    ...section("Files", isFolded && node.kind === "file" ? node.members : []),
    ...section("Made by", node.kind === "file" ? having("outputs") : []),
    ...section("Read by", node.kind === "file" ? having("inputs") : []),
  ];
}

function render(): void {
  const visible = visibleJobs();
  const mostJobs = visible.length < jobs.length ? MOST_FOUND_JOBS : 1;
  const folds = (key: string, kind: string, size: number): boolean =>
    !unfolded.has(key) && size > (kind === "job" ? mostJobs : MOST_FILES);
  let shown = visible;
  let picture = draw(shown, { folds, standsOut: isFound });
  while (picture.nodes.length > MOST_NODES && shown.length > 1) {
    shown = shown.slice(0, shown.length >> 1);
    picture = draw(shown, { folds, standsOut: isFound });
  }
  show(picture, { isMatch: ({ members }) => members.some(isFound), chosen: chosen?.key, onClick: choose });

  const stale = jobs.filter(({ outOfDate }) => outOfDate).length;
  const total = `${jobs.length} job${jobs.length === 1 ? "" : "s"}, ${stale} out of date`;
  const cut = shown === visible ? "" : "; search to see others";
  byId("count").textContent = shown.length === jobs.length ? total : `Showing ${shown.length} of ${total}${cut}`;
  byId("details").hidden = !chosen;
  byId("details").replaceChildren(...(chosen ? detailsOf(chosen) : []));
}

for (const control of [search, onlyStale]) control.addEventListener("input", () => choose(undefined));
addEventListener("keydown", ({ key }) => key === "Escape" && chosen && choose(undefined));
render();
