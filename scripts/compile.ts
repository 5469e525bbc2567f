// Compiles the binary for one platform, with that platform's esbuild inside.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { BunPlugin } from "bun";
import manifest from "../package.json";

export const ROOT: string = resolve(import.meta.dir, "..");

export interface Target {
  outfile: string;
  /** The path of esbuild's executable. */
  esbuild: string;
  /** For another platform: Bun's name for it, and the path of its runtime. */
  cross?: { target: Bun.Build.CompileTarget; executablePath: string };
}

/**
 * A digest of the version, dependencies and sources, which decide what a job gives. It is the same on every machine.
 */
export function buildId(root: string = ROOT): string {
  const hasher = new Bun.CryptoHasher("sha256").update(JSON.stringify([manifest.version, manifest.dependencies]));
  const names = readdirSync(join(root, "src"), { recursive: true, encoding: "utf8" }).map((name) =>
    name.replaceAll("\\", "/"),
  );
  for (const name of names.filter((file) => /\.(?:ts|c|h)$/.test(file)).sort()) {
    hasher.update(`${name}\0${readFileSync(join(root, "src", name), "utf8").replaceAll("\r\n", "\n")}`);
  }
  return hasher.digest("hex").slice(0, 12);
}

export function esbuildExecutable(folder: string): string {
  return existsSync(join(folder, "esbuild.exe")) ? join(folder, "esbuild.exe") : join(folder, "bin/esbuild");
}

export function localEsbuild(): string {
  const from = Bun.resolveSync("esbuild", ROOT);
  return esbuildExecutable(
    resolve(Bun.resolveSync(`@esbuild/${process.platform}-${process.arch}/package.json`, from), ".."),
  );
}

/** esbuild uses the last two only for its synchronous API and for `transform`. */
const HOSTED_MODULES: string[] = ["child_process", "tty", "crypto", "worker_threads"];

/** esbuild's JavaScript, with src/bundle/host.ts in the place of the modules that are slow to load. */
function withHost(source: string): string {
  const host = `require(${JSON.stringify(join(ROOT, "src/bundle/host.ts"))})`;
  return HOSTED_MODULES.reduce((text, name) => {
    const call = `require("${name}")`;
    if (!text.includes(call)) throw new Error(`esbuild no longer has ${call}; update HOSTED_MODULES and host.ts`);
    return text.replaceAll(call, () => host);
  }, source);
}

/** The page of `codegen graph`, with its style and script inside. */
async function graphPage(): Promise<string> {
  const folder = join(ROOT, "src/cli/graph/page");
  const { outputs } = await Bun.build({ entrypoints: [join(folder, "main.ts")], format: "iife", minify: true });
  const script = await outputs[0]?.text();
  return readFileSync(join(folder, "page.html"), "utf8")
    .replace("<!-- style -->", () => `<style>${readFileSync(join(folder, "page.css"), "utf8")}</style>`)
    .replace("<!-- script -->", () => `<script>${script}</script>`);
}

function embed(esbuild: string, page: string): BunPlugin {
  const texts = {
    apiTypes: "src/api/index.d.ts",
    configSchema: "docs/codegen.schema.json",
    notices: "THIRD_PARTY_NOTICES.md",
  };
  const modules: Record<string, string> = {
    "embedded:esbuild": `export { default as path } from ${JSON.stringify(esbuild)} with { type: "file" };
export const checksum = ${Bun.hash.crc32(readFileSync(esbuild))};`,
    "embedded:text": Object.entries(texts)
      .map(([name, path]) => `export const ${name} = ${JSON.stringify(readFileSync(join(ROOT, path), "utf8"))};`)
      .concat(`export const graphPage = ${JSON.stringify(page)};`)
      .join("\n"),
  };
  return {
    name: "embed",
    setup(build): void {
      build.onResolve({ filter: /^embedded:/ }, ({ path }) => ({ path, namespace: "embedded" }));
      build.onLoad({ filter: /./, namespace: "embedded" }, ({ path }) => ({
        contents: modules[path] ?? "",
        loader: "js",
      }));
      let isPatched = false;
      build.onLoad({ filter: /esbuild.lib.main\.js$/ }, ({ path }) => {
        isPatched = true;
        return { contents: withHost(readFileSync(path, "utf8")) };
      });
      build.onEnd(({ success }) => {
        if (success && !isPatched) throw new Error("esbuild's lib/main.js was not bundled, so it was not patched");
      });
      // The `yaml` package's build for Node prints every token if LOG_TOKENS is set, so its browser build is used.
      build.onResolve({ filter: /^yaml$/ }, () => ({
        path: resolve(Bun.resolveSync("yaml/package.json", ROOT), "../browser/index.js"),
      }));
      // jsonc-parser's main file loads its parts in a way that no bundler can follow, so its ESM build is used.
      build.onResolve({ filter: /^jsonc-parser$/ }, () => ({
        path: Bun.resolveSync("jsonc-parser/lib/esm/main.js", ROOT),
      }));
    },
  };
}

/** `root` is the folder that holds `src`. */
export async function compile({ outfile, esbuild, cross }: Target, root: string = ROOT): Promise<void> {
  await Bun.build({
    entrypoints: [join(root, "src/main.ts")],
    format: "esm",
    // Each `import()` becomes a chunk that is loaded only if it is reached.
    splitting: true,
    bytecode: true,
    minify: { syntax: true, whitespace: true },
    define: { CODEGEN_VERSION: JSON.stringify(manifest.version), CODEGEN_BUILD: JSON.stringify(buildId(root)) },
    plugins: [embed(esbuild, await graphPage())],
    // A project's .env and bunfig.toml are not meant for codegen. package.json and tsconfig.json are needed.
    compile: {
      outfile,
      autoloadDotenv: false,
      autoloadBunfig: false,
      autoloadPackageJson: true,
      autoloadTsconfig: true,
      // Most runs are over before compiling their code to machine code would pay. A worker that loads packages sets this back.
      jitPolicy: 32,
      ...cross,
    },
  });
}
