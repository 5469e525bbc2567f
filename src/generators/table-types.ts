// The tables of codegen.toml as TypeScript interfaces, with each key's description as its doc comment.
import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import { DirEntrySchema, FileEntrySchema, TaskSchema } from "../config/schema.ts";

type Member = [key: string, schema: JsonSchema];

function membersOf(table: JsonSchema): Member[] {
  return Object.entries(table.properties ?? {}) as Member[];
}

/** `shared` are the members of `EntryTable`. A table that has them all is written as an extension of it. */
function typeOf(schema: JsonSchema, shared: Member[]): string {
  const choices = (schema.anyOf ?? schema.oneOf) as JsonSchema[] | undefined;
  const literals = "const" in schema ? [schema.const] : schema.enum;
  if (choices) return choices.map((choice) => typeOf(choice, shared)).join(" | ");
  if (literals) return literals.map((value) => JSON.stringify(value)).join(" | ");
  if (schema.allOf || schema.$ref || Array.isArray(schema.items) || Array.isArray(schema.type)) {
    throw new Error(`no TypeScript type is known for ${JSON.stringify(schema)}`);
  }
  if (schema.type === "array") {
    const item = typeOf((schema.items ?? {}) as JsonSchema, shared);
    return /^\w+$/.test(item) ? `${item}[]` : `(${item})[]`;
  }
  if (schema.type !== "object") return schema.type === "integer" ? "number" : (schema.type ?? "unknown");
  if (!schema.properties) return `Record<string, ${typeOf((schema.additionalProperties ?? {}) as JsonSchema, shared)}>`;
  const members = membersOf(schema);
  const own = members.filter(([key]) => !shared.some(([other]) => other === key));
  const isEntry = shared.length > 0 && members.length - own.length === shared.length;
  return isEntry ? `EntryTable & ${bodyOf(own, schema, shared)}` : bodyOf(members, schema, shared);
}

function bodyOf(members: Member[], table: JsonSchema, shared: Member[]): string {
  const lines = members.flatMap(([key, schema]) => [
    // A glob in a description could otherwise end the comment.
    ...(schema.description ? [`/** ${schema.description.replaceAll("*/", "*\\/")} */`] : []),
    `${/^\w+$/.test(key) ? key : JSON.stringify(key)}${table.required?.includes(key) ? "" : "?"}: ${typeOf(schema, shared)};`,
  ]);
  return `{\n${lines.join("\n").replace(/^/gm, "  ")}\n}`;
}

export function tableTypes(): string[] {
  const file = toJsonSchema(FileEntrySchema);
  const task = toJsonSchema(TaskSchema);
  const ofDirectory = new Map(
    membersOf(toJsonSchema(DirEntrySchema)).map(([key, schema]) => [key, typeOf(schema, [])]),
  );
  const shared = membersOf(file).filter(([key, schema]) => ofDirectory.get(key) === typeOf(schema, []));
  return [
    `/** The keys that file and directory generators share in \`codegen.toml\`. */
export interface EntryTable ${bodyOf(shared, file, [])}`,
    `/** What \`[tasks.<name>]\` takes in \`codegen.toml\`. */
export interface TaskTable ${bodyOf(membersOf(task), task, shared)}`,
  ];
}
