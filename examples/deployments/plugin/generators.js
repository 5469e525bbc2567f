/** @type {import("codegen-toml").FileGenerator<{ node: string, url: string, port: number }>} */
export const nodeConfig = (out, { node, url, port }) => {
  out.line(`name = ${node}`).line(`listen = ${url}:${port}`);
};

/** @type {import("codegen-toml").FileGenerator<{ server: string, node: string, port: number }[]>} */
export const report = (out, targets) => {
  out.line("| Server | Node | Port |").line("|---|---|---|");
  for (const { server, node, port } of targets) out.line(`| ${server} | ${node} | ${port} |`);
};
