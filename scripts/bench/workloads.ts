// The work that every tool is given: inputs, and one function that turns an input's path into an output's text.

export interface Workload {
  names: string[];
  /** Of the inputs. By default, "json". */
  extension?: string;
  /** The text of an input. Each revision gives another output. */
  input(name: string, revision: number): string;
  /** A module that exports `render(path)`, unless a program does the work. */
  render?: string;
}

export function inputPath({ extension = "json" }: Workload, name: string): string {
  return `schemas/${name}.${extension}`;
}

function namesFor(count: number): string[] {
  return Array.from({ length: count }, (_, n) => `s${String(n).padStart(5, "0")}`);
}

function schema(title: string, revision: number): object {
  const types = ["string", "integer", "boolean", "number"];
  const fields = Array.from({ length: 40 }, (_, n) => [
    n === 0 ? `revision${revision}` : `field${n}`,
    { type: types[n % types.length] },
  ]);
  return { title, type: "object", properties: Object.fromEntries(fields) };
}

export function schemas(count: number): Workload {
  return {
    names: namesFor(count),
    input: (name, revision) => JSON.stringify(schema(name, revision), null, 2),
    render: `import { readFileSync } from "node:fs";
const TYPES: Record<string, string> = { string: "string", integer: "number", number: "number", boolean: "boolean" };
export function render(path: string): string {
  const { title, properties } = JSON.parse(readFileSync(path, "utf8"));
  const fields = Object.entries(properties).map(([name, { type }]: any) => "  " + name + ": " + TYPES[type] + ";\\n");
  return "export interface " + title + " {\\n" + fields.join("") + "}\\n";
}`,
  };
}

export function openApi(count: number): Workload {
  const answer = (name: string): object => ({
    description: "OK",
    content: { "application/json": { schema: { $ref: `#/components/schemas/${name}` } } },
  });
  return {
    names: namesFor(count),
    input: (name, revision) =>
      JSON.stringify({
        openapi: "3.1.0",
        info: { title: name, version: "1" },
        paths: { "/items": { get: { responses: { 200: answer("Item") } } } },
        components: { schemas: { Item: schema(name, revision) } },
      }),
    render: `import { pathToFileURL } from "node:url";
import openapiTS, { astToString } from "openapi-typescript";
export async function render(path: string): Promise<string> {
  return astToString(await openapiTS(pathToFileURL(path)));
}`,
  };
}

export function protos(count: number): Workload {
  const types = ["string", "int64", "bool", "double"];
  const fields = (revision: number): string[] =>
    Array.from(
      { length: 40 },
      (_, n) => `  ${types[n % types.length]} ${n === 0 ? `revision${revision}` : `field${n}`} = ${n + 1};\n`,
    );
  return {
    names: namesFor(count),
    extension: "proto",
    input: (name, revision) => `syntax = "proto3";\nmessage ${name} {\n${fields(revision).join("")}}\n`,
  };
}
