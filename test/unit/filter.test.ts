import { expect, test } from "bun:test";
import { FILE_CALLS, LAST_KNOWN_CALL, PAIRING_CALLS, TRACED_CALLS } from "../../src/observe/linux/calls.ts";
import { ARCHITECTURE } from "../../src/observe/linux/constants.ts";
import { buildFilter } from "../../src/observe/linux/filter.ts";

const [ALLOW, TRACE, NOTIFY, ENOSYS] = [0x7fff0000, 0x7ff00000, 0x7fc00000, 0x50026];
const [PLAIN, LISTENING] = [buildFilter(false), buildFilter(true)];
const CALLS = [...Array(600).keys(), 0x40000002, 0xffffffff];

/** Runs the filter as the kernel would. `word` is both halves of every argument. */
function answer(filter, call, word = 1, architecture = ARCHITECTURE) {
  const data = Uint32Array.of(call, architecture, 0, 0, ...Array(12).fill(word));
  for (let at = 0, value = 0; ; at++) {
    const [head, operand] = filter.subarray(2 * at);
    const code = head & 0xffff;
    if (code === 0x06) return operand;
    if (code === 0x20) value = data[operand / 4];
    else {
      const holds = { 21: value === operand, 53: value >= operand, 69: (value & operand) !== 0 }[code];
      if (holds === undefined) throw new Error(`no such operation at ${at}`);
      at += holds ? (head >> 16) & 0xff : head >>> 24;
    }
  }
}

test("the filter stops at the traced calls and at unknown ones, and at no other", () => {
  const traced = new Set(TRACED_CALLS.map(({ number }) => number));
  const expected = (call) => (call === 425 ? ENOSYS : traced.has(call) || call > LAST_KNOWN_CALL ? TRACE : ALLOW);
  expect(CALLS.map((call) => answer(PLAIN, call))).toEqual(CALLS.map(expected));
});

test("with a listener, the calls on files go there, and those that only pairs need pass", () => {
  const expected = (call) => (FILE_CALLS.has(call) ? NOTIFY : PAIRING_CALLS.has(call) ? ALLOW : answer(PLAIN, call));
  expect(CALLS.map((call) => answer(LISTENING, call))).toEqual(CALLS.map(expected));
});

test("a call that names no path or address passes, and any call of another architecture stops", () => {
  const conditional = TRACED_CALLS.filter(({ condition }) => condition);
  for (const filter of [PLAIN, LISTENING]) {
    const answers = conditional.map(({ number, condition }) =>
      answer(filter, number, "hasAddress" in condition ? 0 : 0x1000),
    );
    expect([answers, answer(filter, 257, 1, 0x40000003)]).toEqual([[ALLOW, ALLOW, ALLOW], TRACE]);
  }
});
