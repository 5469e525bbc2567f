// What a generator threw, as a diagnostic that points at the user's source and leaves out codegen's own frames.

import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { attempt, readFileSync } from "../base/fs.ts";
import { inPackage, type Paths } from "../base/paths.ts";
import { loadingHint } from "../base/plug-n-play.ts";
import { framesOf, isInBinary } from "../observe/js/frames.ts";

const MAX_FRAMES = 12;
const MAX_MESSAGE = 4000;
const MAX_CAUSES = 5;

function messageOf(thrown: unknown): string {
  const { name, message } = Object(thrown) as Partial<Error>;
  if (typeof message !== "string")
    return `threw ${typeof thrown === "string" ? JSON.stringify(thrown) : Bun.inspect(thrown)}`;
  // Bun names the importer of a missing module, which may be codegen itself.
  const text = message.replace(/ imported from (.*)$/, (whole, path) => (isInBinary(path) ? "" : whole));
  return name && name !== "Error" ? `${name}: ${text}` : text || "threw an error with no message";
}

export function describeThrown(thrown: unknown, paths: Paths): Diagnostic[] {
  if (thrown instanceof Failure) return thrown.diagnostics;
  const { stack, errors } = Object(thrown) as Partial<AggregateError>;
  const frames = framesOf(stack);
  const notes = frames.slice(0, MAX_FRAMES).map(({ name, path, line, column }) => {
    const place = `${paths.key(path)}:${line}:${column}`;
    return name && name !== "<anonymous>" ? `at ${name} (${place})` : `at ${place}`;
  });
  const causes: unknown[] = Array.isArray(errors) ? errors.slice(0, MAX_CAUSES) : [];
  for (
    let cause = Object(thrown).cause;
    cause !== undefined && causes.length < MAX_CAUSES;
    cause = Object(cause).cause
  ) {
    causes.push(cause);
  }
  notes.push(...causes.map((cause) => `caused by: ${messageOf(cause).slice(0, MAX_MESSAGE)}`));
  const frame = frames.find(({ path }) => !inPackage(paths.key(path)));
  const source = frame && attempt(() => readFileSync(frame.path, "utf8"))?.split(/\r?\n/)[frame.line - 1];
  const place = frame && { file: paths.key(frame.path), line: frame.line, column: frame.column, source };
  return [
    error(messageOf(thrown).slice(0, MAX_MESSAGE), {
      ...place,
      notes,
      hint: loadingHint(paths, messageOf(thrown)) ?? "mend the generator or its input, then run again",
    }),
  ];
}
