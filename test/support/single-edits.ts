// Random edits of one file at a time, to pages that include each other. The projects of edits.ts are so busy that few
// of their files have one reader, so these are what tries the index of readers.
import { expect } from "bun:test";
import fc from "fast-check";
import { entry, gen, makeProject } from "./project.ts";

/** A file may include only those after it, which rules out cycles. */
const FILES = ["pages/0", "pages/1", "pages/2", "pages/3", "parts/0", "parts/1", "parts/2"];
const INCLUDE = /@(\S+)/g;

const EDIT = fc.tuple(fc.nat(FILES.length - 1), fc.nat(3), fc.array(fc.constantFrom(...FILES), { maxLength: 2 }));

/** Gives the number of steps that were played. */
export async function playSingleEdits({ seed, projects, steps, shrink = true }) {
  let played = 0;
  const play = async (edits) => {
    using project = makeProject({
      "codegen.toml": entry("page", 'forEach = "pages/*"\noutput = "${file.stem}"'),
      "src/generators/page.ts": gen(
        "expand(input)",
        `const expand = (path) => read(path).replace(${INCLUDE}, (_, other) => expand(other));`,
      ),
      ...Object.fromEntries(FILES.map((name) => [name, name])),
    });
    const expand = (path) => project.read(path).replace(INCLUDE, (_, other) => expand(other));
    await project.generate();
    for (const [at, text, others] of edits) {
      const includes = others.filter((other) => FILES.indexOf(other) > at).map((other) => `@${other}`);
      await project.write({ [FILES[at]]: [text, ...includes].join(" ") }).generate();
      expect(project.tree("gen/main")).toEqual(Object.fromEntries([0, 1, 2, 3].map((n) => [n, expand(`pages/${n}`)])));
      played++;
    }
    expect(await project.generate()).toEqual([]);
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.array(EDIT, { minLength: steps, maxLength: steps })), play), {
    seed,
    numRuns: projects,
    endOnFailure: !shrink,
    includeErrorInReport: true,
  });
  return played;
}
