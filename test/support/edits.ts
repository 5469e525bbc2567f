// Plays random projects and random edits against the binary. After each step the outputs must equal those of a clean
// run in a fresh copy, and a second run must do nothing.
import fc from "fast-check";
import { GENERATORS } from "./edits/generators.ts";
import { LIBRARY_USERS, PAGES } from "./edits/libraries.ts";
import { COMMANDS } from "./edits/programs.ts";
import { World } from "./edits/world.ts";

const index = fc.nat(2);
const text = fc.constantFrom("a", "b", "c");
const kind = fc.constantFrom(...Object.keys(GENERATORS));
const commandKind = fc.constantFrom(...Object.keys(COMMANDS));
const libraryUser = fc.constantFrom("renders", "hasEngine", ...Object.keys(LIBRARY_USERS));
const page = fc.constantFrom(...PAGES);
const pageEdit = fc.tuple(page, fc.option(text, { freq: 8 }), fc.array(page, { maxLength: 3 }));
const slot = fc.nat(17);
const dataFile = fc.constantFrom("data/0.txt", "data/1.txt", "data/2.txt", "data/sub/3.txt");
const edit = (name, ...parts) => fc.tuple(fc.constant(name), ...parts);

const STEP = fc.oneof(
  { weight: 5, arbitrary: edit("write", dataFile, text) },
  { weight: 3, arbitrary: edit("entry", slot, kind, index) },
  { weight: 6, arbitrary: edit("pages", fc.array(pageEdit, { minLength: 1, maxLength: 1 })) },
  { weight: 2, arbitrary: edit("pages", fc.array(pageEdit, { minLength: 2, maxLength: 3 })) },
  edit("renderWith", libraryUser),
  edit("entry", slot, libraryUser, index),
  edit("write", dataFile, fc.constant(null)),
  edit("write", fc.constant("always.txt"), text),
  edit(
    "write",
    fc.constant("src/generators/x.ts"),
    fc.constantFrom(null, "export default 'a';", "export default 'b';"),
  ),
  edit(
    "write",
    fc.constant("part.cjs"),
    text.map((letter) => `module.exports = '${letter}';`),
  ),
  edit("disguise", dataFile, text),
  edit("link", index),
  { weight: 2, arbitrary: edit("variable", index, fc.option(text, { nil: undefined })) },
  edit("property", fc.constantFrom("config", "local", "env"), index, text),
  edit("paths", fc.constantFrom("one", "two")),
  edit("patch", text),
  edit("entry", slot, fc.constant(undefined), index),
  { weight: 3, arbitrary: edit("program", index, fc.option(commandKind, { nil: undefined }), index) },
  edit("include", fc.option(kind, { nil: undefined }), index),
  edit("plugin", kind, index),
  edit("toggle", fc.constantFrom("each", "tree", "reversed", "independent", "side", "notes", "forgets", "script")),
  { weight: 2, arbitrary: edit("note", fc.constantFrom("notes/nN.txt", "kept/cN", "emptied/cN/stray"), index) },
  edit("write", fc.constant("side/file"), fc.constantFrom(null, "x")),
  edit("output", fc.nat(40), fc.constantFrom(null, "edited")),
  edit("touch"),
  edit("move"),
  edit(
    "partial",
    fc.constantFrom(["generate", "generate"], ["generate", "later"], ["generate", "programs"], ["clean"]),
    dataFile,
    text,
  ),
  {
    weight: 2,
    arbitrary: edit("inspect", fc.constantFrom("check", "check", "check", "verify", "explain"), dataFile, text),
  },
);

/** Gives the number of steps that were played. */
export async function playEdits({ seed, projects, steps, shrink = true }) {
  let played = 0;
  const entries = fc.array(fc.tuple(kind, index), { minLength: 10, maxLength: 18 });
  await fc.assert(
    fc.asyncProperty(
      fc.noBias(entries),
      fc.noBias(fc.array(fc.tuple(commandKind, index), { minLength: 3, maxLength: 3 })),
      fc.noBias(libraryUser),
      fc.noBias(fc.array(STEP, { minLength: steps, maxLength: steps })),
      async (start, programs, pageGenerator, edits) => {
        const world = new World(start, programs, pageGenerator);
        let at = 0;
        try {
          for (const [name, ...values] of [["touch"], ...edits]) {
            at++;
            await world[name](...values);
            world.save();
            await world.compare();
          }
          played += edits.length;
        } catch (cause) {
          cause.message = `after edit ${at - 1}, ${JSON.stringify(edits[at - 2])}: ${cause.message}`;
          throw cause;
        } finally {
          world.project[Symbol.dispose]();
        }
      },
    ),
    { seed, numRuns: projects, endOnFailure: !shrink, includeErrorInReport: true },
  );
  return played;
}
