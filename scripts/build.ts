// Builds the binary for this machine, and the package's JavaScript. The one argument is where the binary goes.
import { renameSync } from "node:fs";
import { join, resolve } from "node:path";
import { compile, localEsbuild, ROOT } from "./compile.ts";

const ending = process.platform === "win32" ? ".exe" : "";
const outfile = resolve(ROOT, process.argv[2] ?? `codegen${ending}`);

// A running binary cannot be written to, so the new one is built under another name and renamed over it.
const fresh = join(ROOT, "dist", `codegen-${process.pid}${ending}`);
await Bun.write(join(ROOT, "dist/index.js"), "export {};\n");
await Bun.build({
  entrypoints: [join(ROOT, "src/api/harness.ts")],
  outdir: join(ROOT, "dist"),
  naming: "testing.js",
  target: "node",
});
await compile({ outfile: fresh, esbuild: localEsbuild() });
renameSync(fresh, outfile);
