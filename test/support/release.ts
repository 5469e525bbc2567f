// A release folder, served on 127.0.0.1.

/** `files` has each binary's content by its name. Set `answer` to get between a download and its file. */
export function serveRelease(files, folder = "/v1") {
  const sums = Object.entries(files).map(([name, bytes]) => `${Bun.SHA256.hash(bytes, "hex")}  ${name}\n`);
  const release = {
    files: { SHA256SUMS: sums.join(""), ...files },
    downloads: 0,
    answer: (bytes) => new Response(bytes),
  };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const name = decodeURIComponent(new URL(request.url).pathname).replace(`${folder}/`, "");
      if (!(name in release.files)) return new Response("", { status: 404 });
      if (name === "SHA256SUMS") return new Response(release.files[name]);
      release.downloads++;
      return release.answer(release.files[name]);
    },
  });
  return Object.assign(release, { url: server.url.origin + folder, [Symbol.dispose]: () => server.stop(true) });
}
