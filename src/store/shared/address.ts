// Where a shared cache keeps its entries: a folder, a Gradle build cache, or a Turborepo remote cache.

import { dirname, join, resolve } from "node:path";
import { errorCode, mkdirSync, readFileSync, removeTree, renameSync, statSync, writeFileSync } from "../../base/fs.ts";
import { MAX_SHARED_BYTES } from "../../base/limits.ts";
import type { Environment } from "../../base/variables.ts";
import type { Backend } from "./backend.ts";
import { type Endpoint, HttpBackend } from "./http.ts";

class FolderBackend implements Backend {
  constructor(readonly label: string) {}

  async get(key: string): Promise<Uint8Array | undefined> {
    try {
      const stats = statSync(this.path(key));
      if (!stats.isFile()) throw new Error("an entry is damaged: it is not a file");
      if (stats.size > MAX_SHARED_BYTES) throw new Error("an entry is larger than the limit");
      return readFileSync(this.path(key));
    } catch (cause) {
      if (errorCode(cause) === "ENOENT") return undefined;
      throw cause;
    }
  }

  async put(key: string, bytes: Uint8Array): Promise<boolean> {
    const path = this.path(key);
    // Several machines may write one key at once. Each renames a whole file of its own.
    const temp = `${path}.${crypto.randomUUID()}.part`;
    mkdirSync(dirname(path), { recursive: true });
    try {
      writeFileSync(temp, bytes);
      renameSync(temp, path);
    } finally {
      removeTree(temp);
    }
    return true;
  }

  private path(key: string): string {
    return join(this.label, key.slice(0, 2), key);
  }
}

function gradle(url: URL, env: Environment): Endpoint {
  const user = env.CODEGEN_CACHE_USER || decodeURIComponent(url.username);
  const password = env.CODEGEN_CACHE_PASSWORD || decodeURIComponent(url.password);
  const basic = user || password ? `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}` : undefined;
  return {
    urlOf: (key) => `${url.origin}${url.pathname.replace(/\/$/, "")}/${key}${url.search}`,
    authorization: basic ?? (env.CODEGEN_CACHE_TOKEN && `Bearer ${env.CODEGEN_CACHE_TOKEN}`),
    advice: "set CODEGEN_CACHE_USER and CODEGEN_CACHE_PASSWORD",
  };
}

function turborepo(url: URL, env: Environment): Endpoint {
  const token = env.CODEGEN_CACHE_TOKEN || env.TURBO_TOKEN;
  const written = ["team", "teamId", "slug"].map((name) => url.searchParams.get(name)).find(Boolean);
  const team = env.CODEGEN_CACHE_TEAM || written || env.TURBO_TEAMID || env.TURBO_TEAM || "codegen";
  const query = new URLSearchParams({ [team.startsWith("team_") ? "teamId" : "slug"]: team });
  return {
    urlOf: (key) => `${url.origin}${url.pathname.replace(/\/$/, "")}/v8/artifacts/${key}?${query}`,
    authorization: token && `Bearer ${token}`,
    // A server with a signature key hands out only what was uploaded with a tag. It leaves checking that to the client.
    uploadHeaders: { "x-artifact-tag": Buffer.from("codegen").toString("base64") },
    advice: "set CODEGEN_CACHE_TOKEN and CODEGEN_CACHE_TEAM",
  };
}

/** Throws if the address is not one of the three kinds. A folder starts from the root. */
export function openBackend(address: string, root: string, env: Environment): Backend {
  if (!/^[a-z][a-z+]+:\/\//i.test(address))
    return new FolderBackend(
      resolve(
        root,
        address.replace(/^~(?=\/|$)/, () => env.HOME ?? env.USERPROFILE ?? "~"),
      ),
    );
  const url = URL.parse(address.replace(/^turbo\+/, ""));
  if (url?.protocol === "file:") return new FolderBackend(Bun.fileURLToPath(url));
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error("its address must be a folder, http(s)://… or turbo+http(s)://…");
  const isTurbo = address.startsWith("turbo+");
  return new HttpBackend(
    `${isTurbo ? "turbo+" : ""}${url.origin}${url.pathname}`,
    (isTurbo ? turborepo : gradle)(url, env),
  );
}
