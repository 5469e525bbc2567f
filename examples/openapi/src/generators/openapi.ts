import { pathToFileURL } from "node:url";
import type { Writer } from "codegen-toml";
import openapiTS, { astToString } from "openapi-typescript";

export async function doGenerate(out: Writer, path: string): Promise<void> {
  out.write(astToString(await openapiTS(pathToFileURL(path))));
}
