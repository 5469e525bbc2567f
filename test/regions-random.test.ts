import { expect, test } from "bun:test";
import * as fs from "node:fs";
import fc from "fast-check";
import { gen, makeProject } from "./support/project.ts";

const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  bom: (text) => Buffer.from(`\ufeff${text}`),
  utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  utf16be: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  legacy: (text) => Buffer.from(`${text}\u00e9`, "latin1"),
};

const pieces = (...units) => fc.array(fc.constantFrom(...units), { maxLength: 8 }).map((all) => all.join(""));
const outside = pieces("word", " ", "\t", "\n", "\r\n", "é", "$&", "\n`codegen:end r`\n", "\n# codegen:begin r-2\n");
const FILE = fc.record({
  encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
  lineEnd: fc.constantFrom("\n", "\r\n"),
  indent: fc.constantFrom("", "  ", "\t"),
  steps: fc.array(
    fc.record({
      before: outside,
      after: outside,
      byHand: fc.boolean(),
      text: pieces("x", " ", "\n", "\r\n", "$&", "```"),
    }),
    { minLength: 4, maxLength: 4 },
  ),
});

test("for random files and edits, nothing outside a region changes and a second run does nothing", async () => {
  const files = fc.sample(fc.noBias(FILE), { seed: 1, numRuns: 150 });
  using project = makeProject({
    "codegen.toml": '[generate.r]\ngenerator = "r.ts"\nforEach = "in/*"\ninto = "out/${file.stem}.txt"\n',
    "src/generators/r.ts": gen("read(input)"),
  });
  const insides = files.map(() => "");
  for (const step of [0, 1, 2, 3]) {
    const expected = files.map(({ encoding, lineEnd, indent, steps }, at) => {
      const { before, after, byHand, text } = steps[step];
      const page = (inside) =>
        ENCODINGS[encoding](
          `${before}\n${indent}# codegen:begin r${lineEnd}${inside}# codegen:end r${after && `\n${after}`}`,
        );
      project.write({ [`in/${at}`]: text, [`out/${at}.txt`]: page(byHand ? `by hand\n${insides[at]}` : insides[at]) });
      const lines = text.split(/\r?\n/);
      insides[at] = (lines.at(-1) === "" ? lines.slice(0, -1) : lines)
        .map((line) => (line && indent + line) + lineEnd)
        .join("");
      return page(insides[at]).toString("hex");
    });
    await project.generate();
    expect(files.map((_, at) => fs.readFileSync(project.path(`out/${at}.txt`), "hex"))).toEqual(expected);
    expect(await project.generate()).toEqual([]);
  }
});
