// Tasks that are switched on and off by flags. Each would cost a clean run a process, so their results are worked out here.
import * as fs from "node:fs";
import { table } from "./generators.ts";

export function simpleTasks({ each, side, notes, forgets, tree }) {
  return [
    each
      ? '[tasks.each.generate.e]\ngenerator = "each"\nforEach = "data/**/*.txt"\noutput = "each/${file.dir}/${file.stem}"'
      : "",
    ...(side ? [0, 1] : []).map((n) => table("sides", `s${n}`, "side", n)),
    '[tasks.notes]\noutputDir = "notes"',
    ...(notes ? [0, 1] : []).map((n) => table("notes", `n${n}`, forgets && n ? "reads" : "updates", n)),
    tree ? '[tasks.tree.dirGenerator]\ngenerator = "tree"\noutputDir = "main/tree"' : "",
  ];
}

export function writeSimpleOutputs(project, { each, side, notes, forgets, tree }) {
  const or = (path) => (project.exists(path) ? project.read(path) : "-");
  for (const path of each ? fs.globSync("data/**/*.txt", { cwd: project.root }) : [])
    project.write({ [`gen/each/${path.replace(/^data\/|\.txt$/g, "")}`]: project.read(path) });
  if (side) project.write({ "gen/s0.txt": "undefined", "gen/s1.txt": "undefined", "side/file": or("data/1.txt") });
  for (const n of notes ? [0, 1] : []) {
    const [path, text] = [`notes/n${n}.txt`, or(`data/${n}.txt`)];
    project.write({ [path]: forgets && n ? text : or(path).replace(/^.*/, text) });
  }
  for (const name of tree ? fs.readdirSync(project.path("data")) : [])
    project.write({ [`gen/main/tree/${name}`]: name });
}
