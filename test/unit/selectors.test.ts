import { expect, test } from "bun:test";
import { JobId } from "../../src/model/job-id.ts";
import { isWanted, select } from "../../src/plan/select.ts";

const task = (name, keys) => ({ name, dependsOn: [], entries: [{ name: "a" }, { name: "colors" }], ...keys });
const tasks = [
  task("docs", { dependsOn: ["generate"] }),
  task("generate", { sourceSet: "main", dependsOn: ["tools"] }),
  task("tools", { manual: true }),
  task("release", { manual: true }),
];

/** The wanted ids, in the order of their tasks. */
function selected(...selectors) {
  const selection = select({ tasks }, selectors);
  return selection.tasks
    .flatMap((task) => task.entries.map(({ name }) => [task, `${task.name}:${name}`]))
    .filter(([task, id]) => isWanted(selection, task, JobId.parse(id)))
    .map(([, id]) => id);
}

const whole = (...names) => names.flatMap((name) => [`${name}:a`, `${name}:colors`]);

test.each([
  ["no selector leaves out manual tasks that nothing needs", [], whole("tools", "generate", "docs")],
  ["a manual task runs when it is named", ["release"], whole("release")],
  ["a source set stands for its task", ["main"], whole("tools", "generate")],
  ["an id takes one entry, and all that its task depends on", ["generate:a"], [...whole("tools"), "generate:a"]],
  ["a whole task outweighs an id", ["release:a", "release"], whole("release")],
  ["a dependency outweighs an id", ["generate:a", "docs:a"], [...whole("tools", "generate"), "docs:a"]],
])("%s", (_, selectors, expected) => {
  expect(selected(...selectors)).toEqual(expected);
});

test("an entry's id covers its forEach jobs, and a job's id only that job", () => {
  expect(["t:a", "t:a[x:y]", "t:ab", "u:a"].filter((id) => JobId.parse("t:a").covers(JobId.parse(id)))).toEqual([
    "t:a",
    "t:a[x:y]",
  ]);
  const selection = select({ tasks }, ["release:a[x:y]"]);
  expect(["release:a[x:y]", "release:a[z]"].map((id) => isWanted(selection, tasks[3], JobId.parse(id)))).toEqual([
    true,
    false,
  ]);
});

test.each([
  ["relaese", "release"],
  ["colros", "colors"],
  ["zzzzzzzzzzzzzzzzzzzz", "codegen tasks"],
])("the unknown selector %s gets the hint %s", (selector, hint) => {
  return expect((async () => selected(selector))()).rejects.toMatchObject({
    diagnostics: [{ message: `unknown selector "${selector}"`, hint: expect.stringContaining(hint) }],
  });
});
