import { expect, test } from "bun:test";
import { filePlaceholder, findMisspelt, substitute } from "../../src/plan/placeholders.ts";

const VALUES = { "entry.name": "a", "properties.empty": "", "properties.tricky": "$& ${entry.name}", HOME: "no" };

test.each([
  ["${entry.name}/${entry.name}.ts", "a/a.ts"],
  ["<${properties.empty}>", "<>"],
  ["${properties.tricky}", "$& ${entry.name}"],
  ["$${entry.name}", "${entry.name}"],
  ["${output.path}", "${output.path}"],
  ["${HOME}", "${HOME}"],
])("%s becomes %s", (text, expected) => {
  expect(substitute(text, (name) => VALUES[name])).toBe(expected);
});

test.each([
  ["file.path", "data/sub/a.json", "data", "data/sub/a.json"],
  ["file.stem", "data/a.schema.json", "data", "a.schema"],
  ["file.stem", ".env", ".", ".env"],
  ["file.dir", "data/x/y/a.json", "data", "x/y"],
  ["file.dir", "data/a.json", "data", "."],
  ["file.dir", "data/a.json", ".", "data"],
  ["file.dir", "database/a.json", "data", "."],
])("%s of %s below %s is %s", (name, file, base, expected) => {
  expect(filePlaceholder(name, file, base)).toBe(expected);
});

test.each([
  ["${file.stem}.${file.name}", "${file.name}"],
  ["${property.mode}", "${property.mode}"],
  ["${file.stem} ${properties.mode}", undefined],
  ["$${file.name}", undefined],
  ["${HOME} ${filename}", undefined],
])("what is misspelt in %s", (text, expected) => {
  expect(findMisspelt(text)?.text).toBe(expected);
});
