import { writeFileSync } from "node:fs";
import { join } from "node:path";
import protobuf from "protobufjs";

const SCALARS: Record<string, string> = { string: "string", bool: "boolean", bytes: "Uint8Array", int64: "bigint" };

function messagesIn(namespace: protobuf.NamespaceBase): protobuf.Type[] {
  return namespace.nestedArray.flatMap((item) => [
    ...(item instanceof protobuf.Type ? [item] : []),
    ...(item instanceof protobuf.Namespace ? messagesIn(item) : []),
  ]);
}

/** One TypeScript file for each message, those of imported .proto files included. */
export function doGenerate(dir: string, entry: string): void {
  for (const { name, fieldsArray } of messagesIn(protobuf.loadSync(entry).resolveAll())) {
    const used = new Set(fieldsArray.flatMap((field) => field.resolvedType?.name ?? []));
    const imports = [...used].map((type) => `import type { ${type} } from "./${type}";\n`);
    const fields = fieldsArray.map((field) => {
      const type = field.resolvedType?.name ?? SCALARS[field.type] ?? "number";
      return `  ${field.name}: ${type}${field.repeated ? "[]" : ""};\n`;
    });
    writeFileSync(join(dir, `${name}.ts`), `${imports.join("")}export interface ${name} {\n${fields.join("")}}\n`);
  }
}
