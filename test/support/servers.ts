// The real cache servers, on loopback.
import { LIBRARIES, makeProject, until } from "./project.ts";

function freePort() {
  using probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  return probe.port;
}

async function serve(folder, command, port, env) {
  const server = folder.start(command, { env });
  const answers = () =>
    fetch(`http://127.0.0.1:${port}/`).then(
      () => true,
      () => false,
    );
  await until(() => server.child.exitCode !== null || answers(), `${command[0]} to start`);
  if (server.child.exitCode !== null) throw new Error(`${command[0]} did not start: ${(await server.done).text}`);
  return async () => {
    server.child.kill();
    await server.done;
    folder[Symbol.dispose]();
  };
}

// Each gives the environment that selects it, the folder that holds its entries under `data`, and a way to stop it.
export const SERVERS = {
  async folder() {
    const folder = makeProject();
    return { folder, env: { CODEGEN_CACHE: folder.path("data") }, stop: () => folder[Symbol.dispose]() };
  },

  async nginx() {
    const port = freePort();
    const folder = makeProject({
      "data/.keep": "",
      users: "ci:{PLAIN}s3cret-word\n",
      "nginx.conf": `daemon off; master_process off; pid pid; error_log stderr crit; events {}
        http {
          access_log off; client_body_temp_path body; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
          server {
            listen 127.0.0.1:${port}; root data; client_max_body_size 2m;
            location /cache/ { dav_methods PUT; create_full_put_path on; auth_basic cache; auth_basic_user_file users; }
            location ~ ^/moved/(.*) { return 307 /cache/$1; }
          }
        }`,
    });
    const stop = await serve(folder, ["nginx", "-e", "stderr", "-p", folder.root, "-c", "nginx.conf"], port);
    return {
      folder,
      stop,
      env: {
        CODEGEN_CACHE: `http://127.0.0.1:${port}/cache/`,
        CODEGEN_CACHE_USER: "ci",
        CODEGEN_CACHE_PASSWORD: "s3cret-word",
      },
    };
  },

  async turborepo(settings = {}) {
    const [port, folder] = [freePort(), makeProject()];
    const env = {
      HOST: "127.0.0.1",
      PORT: `${port}`,
      TURBO_TOKEN: "s3cret-word",
      LOG_LEVEL: "error",
      STORAGE_PROVIDER: "local",
      STORAGE_PATH: folder.path("data"),
      STORAGE_PATH_USE_TMP_FOLDER: "false",
      ...settings,
    };
    const stop = await serve(folder, ["node", `${LIBRARIES}/.bin/turborepo-remote-cache`], port, env);
    return {
      folder,
      stop,
      env: { CODEGEN_CACHE: `turbo+http://127.0.0.1:${port}?team=docs`, CODEGEN_CACHE_TOKEN: "s3cret-word" },
    };
  },
};

/** A server that keeps entries in memory. `answer` may give a response of its own instead. */
export function mockServer(answer = () => undefined) {
  const [entries, requests] = [new Map(), []];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 60,
    async fetch(request) {
      const { pathname } = new URL(request.url);
      const body = request.method === "PUT" ? await request.bytes() : undefined;
      requests.push({ method: request.method, authorization: request.headers.get("authorization") });
      const own = await answer(request, pathname);
      if (own) return own;
      if (body) entries.set(pathname, body);
      return new Response(body ? null : entries.get(pathname), { status: entries.has(pathname) ? 200 : 404 });
    },
  });
  return { entries, requests, url: server.url.origin, [Symbol.dispose]: () => void server.stop(true) };
}
