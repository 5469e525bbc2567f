// A generator's input: loaded, checked against its schema, and named in the hint when it was probably meant as a file.

import { validateWith } from "../api/standard-schema.ts";
import { type Diagnostic, Failure } from "../base/diagnostic.ts";
import type { Parsed } from "../config/parsed.ts";
import { unpack } from "../config/value.ts";
import type { Scope } from "../observe/js/scope.ts";
import type { Call } from "../run/protocol.ts";

export const MAX_PATH_LENGTH = 1024;

function placed(cause: unknown, place: (diagnostic: Diagnostic) => Diagnostic): never {
  throw cause instanceof Failure ? new Failure(cause.diagnostics.map(place)) : cause;
}

export function atKey(key: string): (cause: unknown) => never {
  return (cause) =>
    placed(cause, (diagnostic) => ({
      ...diagnostic,
      origin: { path: [key, ...(diagnostic.origin?.path ?? [])], value: true },
    }));
}

/** `file` is the data file that the value was read from. */
export function validateInput(call: Call, schema: unknown, value: unknown, file: Parsed | undefined): Promise<unknown> {
  return validateWith(schema, value, "inputSchema", "input").catch((cause) => {
    if (call.inputFrom === undefined && value === call.file && value !== undefined)
      return placed(cause, (diagnostic) => ({ ...diagnostic, origin: { path: ["forEach"] } }));
    if (call.inputFrom === undefined) return atKey("input")(cause);
    return placed(cause, ({ origin, ...diagnostic }) => ({
      ...diagnostic,
      file: call.inputFrom,
      ...file?.locate(origin?.path ?? []),
    }));
  });
}

/** For a job that failed without reading the file that its input names. */
export function inputFromHint(call: Call, { view: snapshot, seen }: Scope): string | undefined {
  const text = call.input === undefined ? undefined : unpack(call.input);
  if (typeof text !== "string" || text.length >= MAX_PATH_LENGTH || text.includes("\0")) return undefined;
  const key = snapshot.paths.resolve(".", text);
  if (seen.has(`file${key}`) || snapshot.kind(key) !== "file") return undefined;
  if (text === call.file) return 'the input is the matched path; for its content, add inputFrom = "${file.path}"';
  const quoted = JSON.stringify(text);
  return `the input is the text ${quoted}; for that file's content, write inputFrom = ${quoted}`;
}
