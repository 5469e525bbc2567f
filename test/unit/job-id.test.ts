import { expect, test } from "bun:test";
import { JobId } from "../../src/model/job-id.ts";

test.each([
  ["t", "a", undefined, "t:a"],
  ["t", "a:b", "dir/[id].ts", "t:a:b[dir/[id].ts]"],
])("the id of task %s, entry %s and match %s is read back from its text", (task, entry, match, text) => {
  const id = JobId.parse(text);
  expect({ task: id.task, entry: id.entry, match: id.match }).toEqual({ task, entry, match });
  expect([JobId.of(task, entry, match) === id, JSON.stringify(id)]).toEqual([true, JSON.stringify(text)]);
});

test("an entry whose name ends with a bracket has no match", () => {
  const read = JobId.parse("t:list[0]");
  expect(JobId.of("t", "list[0]")).toBe(read);
  expect([read.whole === read, read.covers(JobId.parse("t:list[0][x]"))]).toEqual([true, true]);
});
