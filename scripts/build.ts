// Builds the binary for this machine. The one argument is where the binary goes.
import { mkdirSync, renameSync } from "node:fs";
import { join, resolve } from "node:path";
import { compile, localEsbuild, ROOT } from "./compile.ts";

const ending = process.platform === "win32" ? ".exe" : "";
const outfile = resolve(ROOT, process.argv[2] ?? `codegen${ending}`);

// A running binary cannot be written to, so the new one is built under another name and renamed over it.
const fresh = join(ROOT, "dist", `codegen-${process.pid}${ending}`);
mkdirSync(join(ROOT, "dist"), { recursive: true });
await compile({ outfile: fresh, esbuild: localEsbuild() });
renameSync(fresh, outfile);
