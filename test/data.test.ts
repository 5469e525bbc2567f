// One data file means one thing, by whichever route a generator gets it.
import { expect, test } from "bun:test";
import { gen, projectOf } from "./support/project.ts";

/** A job for each route to the file, which writes `show` of its `data`. */
function routes(name, text, show = "Bun.inspect(data, { compact: true })") {
  const job = (data, top) => gen(`((data) => ${show})(${data})`, top);
  return projectOf(
    {
      from: [job("input"), `inputFrom = "${name}"`],
      imported: job("all", `import all from "../../${name}";`),
      computed: job(`(await import(ctx.root + "/${name}")).default`),
      required: job(`require(ctx.root + "/${name}")`),
    },
    { [name]: text },
  );
}

const aliases = `base: &b { id: 1 }\n${Array.from({ length: 500 }, (_, n) => `m${n}: { <<: *b, same: *b }\n`).join("")}`;

test.each([
  ["in.yaml", "a: 1\n---\na: 2\n", undefined, "[ { a: 1 }, { a: 2 } ]"],
  ["in.yml", "[yes, 0o10, 010, .inf, 2001-01-01]", undefined, '[ "yes", 8, 10, Infinity, "2001-01-01" ]'],
  ["in.yaml", aliases, "JSON.stringify(data.m499)", '{"id":1,"same":{"id":1}}'],
  ["in.yaml", "a: !!binary aGk=\nb: !!set { x }", "[data.a, ...data.b]", "hi,x"],
  ["in.jsonc", '// note\n{ "a": [1,], /* more */ }', undefined, "{ a: [ 1 ] }"],
  [
    "in.toml",
    "a = 9007199254740993\nb = 1979-05-27T07:32:00Z\nc = 07:32\nd = nan",
    undefined,
    '{ a: 9007199254740993n, b: 1979-05-27T07:32:00.000Z, c: "07:32:00", d: NaN }',
  ],
  ["in.toml", "__proto__ = { x = 1 }", "JSON.stringify(data)", '{"__proto__":{"x":1}}'],
])("%s is the same by every route (%#)", async (name, text, show, expected) => {
  using project = routes(name, text, show);
  Object.assign(project.env, { LOG_TOKENS: "1", LOG_STREAM: "1" });
  expect(await project.run("generate")).toMatchObject({ code: 0, stderr: "" });
  expect(Object.values(project.tree())).toEqual(Array(4).fill(expected));
});

test("an import as text is not parsed", async () => {
  using project = projectOf(
    { a: gen("(await import(ctx.root + '/in.yaml', { with: { type: 'text' } })).default") },
    { "in.yaml": "a: [" },
  );
  await project.generate();
  expect(project.output("a")).toBe("a: [");
});

test("an expansion bomb is refused with its line", async () => {
  const levels = Array.from({ length: 30 }, (_, n) => `l${n + 1}: &l${n + 1} { <<: [${Array(9).fill(`*l${n}`)}] }`);
  using project = routes("in.yaml", `l0: &l0 { a: 1 }\n${levels.join("\n")}`);
  const { status, diagnostics } = await project.json("generate");
  expect(Object.values(status)).toEqual(Array(4).fill("failed"));
  expect(diagnostics).toMatchObject(
    Array(4).fill({ file: "in.yaml", line: 8, message: expect.stringContaining("limit") }),
  );
});

test("an unknown tag gets a warning with its line, also when the job is skipped", async () => {
  using project = routes("in.yaml", "a: 1\nb: !Ref bucket\nc: !Ref other\n");
  for (const _ of [1, 2]) {
    const warnings = (await project.json("generate")).diagnostics.map(({ job, message }) => `${job} ${message}`);
    for (const name of ["from", "imported", "computed"])
      expect(warnings).toContain(
        `generate:${name} in.yaml:2: the tag !Ref is unknown, and is dropped from its value (and 1 more like it)`,
      );
  }
});

test.each([
  ["in.json", '{\n"id": 9007199254740993 }', "9007199254740992"],
  ["in.yaml", "\nid: -12345678901234567890123", "1.2345678901234568e+22"],
])("an integer that parsing %s rounded gets a warning if it reaches an output", async (name, text, rounded) => {
  using shown = routes(name, text, "data.id");
  expect((await shown.json("generate")).diagnostics).toMatchObject(
    Array(4).fill({
      severity: "warning",
      message: expect.stringMatching(new RegExp(`^${name}:2: .*${RegExp.escape(rounded)}`)),
    }),
  );
  using unused = routes(name, text, "typeof data.id + ' 9007199254740993'");
  expect([(await unused.json("generate")).diagnostics, unused.output("from")]).toEqual([[], "number 9007199254740993"]);
});
