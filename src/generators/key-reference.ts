// The page that lists every key of codegen.toml.
import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import type { GenericSchema } from "valibot";
import type { Writer } from "../api/index.d.ts";
import {
  CacheSchema,
  ConfigSchema,
  DirEntrySchema,
  FileEntrySchema,
  SourceSetSchema,
  TaskSchema,
} from "../config/schema.ts";

const SECTIONS: [heading: string, schema: GenericSchema, only?: string[]][] = [
  ["The top level", ConfigSchema],
  ["`[sourceSets.<name>]`", SourceSetSchema],
  ["`[tasks.<name>]`", TaskSchema],
  ["An entry: `generate.<name>`, and `defaults`", FileEntrySchema],
  ["A directory generator: `dirGenerator`", DirEntrySchema, ["outputDir", "inPlace"]],
  ["`[cache]`", CacheSchema],
];

function typeOf(schema: JsonSchema): string {
  const names: Record<string, string> = { object: "table", array: "list" };
  if (schema.anyOf) return (schema.anyOf as JsonSchema[]).map(typeOf).join(" or ");
  return names[String(schema.type)] ?? String(schema.type ?? "any");
}

export function doGenerate(out: Writer): void {
  out.line("<!-- Generated from src/config/schema.ts. Do not edit. -->").line("# Keys").line();
  out.line("Every key of `codegen.toml`. [Config](config.md) explains how they work together.");
  for (const [heading, schema, only] of SECTIONS) {
    out.line().line(`## ${heading}`).line();
    if (only) out.line("It takes the keys of a file generator, with these in the place of `output`.").line();
    out.line("| Key | Type | Meaning |").line("|---|---|---|");
    for (const [key, value] of Object.entries(toJsonSchema(schema).properties ?? {}) as [string, JsonSchema][]) {
      if (only?.includes(key) ?? true) out.line(`| \`${key}\` | ${typeOf(value)} | ${value.description} |`);
    }
  }
}
