// The JSON Schema that editors complete codegen.toml with.
import { toJsonSchema } from "@valibot/to-json-schema";
import type { Writer } from "../api/index.d.ts";
import { ConfigSchema } from "../config/schema.ts";

export function doGenerate(out: Writer): void {
  const schema = toJsonSchema(ConfigSchema);
  const pluginTables = { description: "The table of the plugin with this name." };
  out.line(JSON.stringify({ title: "codegen.toml", ...schema, additionalProperties: pluginTables }, null, 2));
}
