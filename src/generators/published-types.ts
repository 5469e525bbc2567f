// The package's two declaration files, from the declarations in src/api and from the schema.
import { readFileSync } from "node:fs";
import type { Writer } from "../api/writer.ts";
import { tableTypes } from "./table-types.ts";

/** A doc comment, if there is one, and the start of an exported declaration. */
const START: string = String.raw`^(?:/\*\*(?:(?!\*/)[^])*\*/\n)?export `;

/** Biome's formatting leaves only the last line of a top-level declaration unindented, so no parser is needed. */
function declarationOf(source: string, name: string): string | undefined {
  const find = (rest: string): string | undefined => new RegExp(START + rest, "m").exec(source)?.[0];
  const signature = find(String.raw`(?:async )?function ${name}\b[^]*?(?= \{$)`);
  if (signature === undefined) return find(String.raw`(?:interface ${name}\b[^]*?^\}|type ${name}\b[^]*?;$(?!\n ))`);
  // A declaration may have neither `async` nor default values.
  return `${signature.replace("export async ", "export ").replace(/(\w+)(: [^,=]+) = [^,)]+/g, "$1?$2")};`;
}

function declarationsOf(file: string, names: string[]): string[] {
  const source = readFileSync(`src/api/${file}`, "utf8").replaceAll("\r\n", "\n");
  return names.map((name) => {
    const declaration = declarationOf(source, name);
    if (declaration === undefined) throw new Error(`src/api/${file} exports no type or function ${name}`);
    return declaration;
  });
}

/** It may import nothing, because `codegen init` puts it inside `declare module`. */
export function api(out: Writer): void {
  out.line("// The types that generators and plugins are written against.");
  out.line("// Generated from codegen's source. Do not edit.");
  for (const declaration of [
    ...declarationsOf("writer.ts", ["Writer"]),
    ...declarationsOf("generator.ts", ["Properties", "Context", "FileGenerator", "DirectoryGenerator"]),
    ...tableTypes(),
    ...declarationsOf("plugin.ts", ["Project"]),
  ]) {
    out.line().line(declaration);
  }
}

export function testing(out: Writer): void {
  out.line("// Runs one generator, or applies one plugin, from a unit test. No project is needed on disk.");
  out.line("// Generated from codegen's source. Do not edit.");
  out.line('import type { TaskTable } from "./index.js";');
  const exported = readFileSync("src/api/harness.ts", "utf8").match(/(?<=^export (?:async )?\w+ )(?!function )\w+/gm);
  for (const declaration of declarationsOf("harness.ts", exported ?? [])) out.line().line(declaration);
}
