import { expect, test } from "bun:test";
import fc from "fast-check";
import { FORMAT, fromLine, toLine } from "../../src/store/state-file.ts";

const LINE = toLine({ jobs: [["generate:é", 12]], text: "a b\n" });

test("any JSON value comes back from one line", () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: "binary" }), (value) => {
      const line = toLine(value);
      expect(line.indexOf("\n")).toBe(line.length - 1);
      expect(JSON.stringify(fromLine(line))).toBe(JSON.stringify(value));
    }),
  );
});

test("a line is the format, the CRC-32 and the JSON, as released versions wrote it", () => {
  expect(toLine(123456789)).toBe("1 cbf43926 123456789\n");
});

test("the line ending does not matter", () => {
  expect(["", "\r\n"].map((ending) => fromLine(toLine([1]).replace("\n", ending)))).toEqual([[1], [1]]);
});

test("a line that is cut short, or has any one character changed, is refused", () => {
  for (let at = 0; at < LINE.length - 1; at++) {
    expect(fromLine(LINE.slice(0, at))).toBeUndefined();
    expect(fromLine(LINE.slice(0, at) + (LINE[at] === "7" ? "8" : "7") + LINE.slice(at + 1))).toBeUndefined();
  }
});

test("a line of another format is refused", () => {
  expect(fromLine(LINE.replace(/^\d+/, String(FORMAT + 1)))).toBeUndefined();
});
