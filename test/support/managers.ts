// What tests need to install packages with real package managers.
import * as fs from "node:fs";
import { join } from "node:path";
import { ENV, makeProject, REPOSITORY } from "./project.ts";

export const isCompiled = (path) => fs.statSync(path).size > 1e7;

/** npm needs the machine's own settings to reach its registry. */
export function withNpm(project) {
  project.env = { ...process.env, ...project.env, HOME: process.env.HOME, npm_config_prefer_offline: "true" };
  return project;
}

const REGISTRY = Bun.spawnSync(["npm", "config", "get", "registry"]).stdout.toString().trim();

/** A project that has pnpm, Yarn and Bun. They keep their defaults, but for npm's registry and caches of their own. */
export function managedProject(files = {}) {
  const project = withNpm(makeProject({ "package.json": '{ "name": "user" }', ...files }));
  const programs = ["test/managers/node_modules/.bin", "node_modules/.bin"].map((folder) => join(REPOSITORY, folder));
  // `npm test` passes its own settings on in variables, and CI makes the managers refuse to write a lockfile.
  for (const name of Object.keys(project.env))
    if (/^(?:CI|GITHUB_ACTIONS|npm_config_(?:user_agent|local_prefix)|npm_execpath)$/.test(name))
      delete project.env[name];
  Object.assign(project.env, {
    PATH: [...programs, ENV.PATH].join(":"),
    npm_config_registry: REGISTRY,
    npm_config_store_dir: join(ENV.HOME, "pnpm/store"),
    npm_config_cache_dir: join(ENV.HOME, "pnpm/cache"),
    BUN_INSTALL_CACHE_DIR: join(ENV.HOME, "bun"),
    YARN_NPM_REGISTRY_SERVER: REGISTRY,
    YARN_UNSAFE_HTTP_WHITELIST: new URL(REGISTRY).hostname,
    YARN_GLOBAL_FOLDER: join(ENV.HOME, "yarn"),
    YARN_ENABLE_TELEMETRY: "0",
  });
  return project;
}

/** Packs a package of one module, and gives the name of its tarball. */
export async function packInto(project, name, source, manifest = {}) {
  project.write({
    "package/package.json": JSON.stringify({ name, version: "1.0.0", ...manifest }),
    "package/index.js": source,
  });
  await project.sh(`tar czf ${name}.tgz package && rm -r package`);
  return `./${name}.tgz`;
}
