import { expect, test } from "bun:test";
import fc from "fast-check";
import { shellQuote } from "../../src/base/escape.ts";
import { decodeName, encodeName } from "../../src/base/names.ts";

const piece = fc.oneof(
  fc.integer({ min: 1, max: 255 }).map((byte) => Buffer.of(byte)),
  fc.constantFrom("é", "\ufffd", "💾", "\u{10fefc}", "'").map((text) => Buffer.from(text)),
);
const name = fc.array(piece, { minLength: 1, maxLength: 8 }).map((pieces) => Buffer.concat(pieces));

test("any bytes come back from a name, also after JSON", () => {
  const survives = (bytes) => encodeName(JSON.parse(Buffer.from(JSON.stringify(decodeName(bytes))))).equals(bytes);
  fc.assert(fc.property(name, survives), { seed: 1, numRuns: 2000 });
});

test("UTF-8 is decoded as usual beside a stray byte", () => {
  expect(decodeName(Buffer.concat([Buffer.from("é"), Buffer.of(0xfc), Buffer.from("💾")]))).toBe("é\u{10fefc}💾");
});

test("the shell reads a quoted name back as its bytes", () => {
  for (const bytes of fc.sample(name, { seed: 1, numRuns: 40 }))
    expect(Bun.spawnSync(["sh", "-c", `printf %s ${shellQuote(decodeName(bytes))}`]).stdout).toEqual(bytes);
});
