import * as v from "valibot";

const Node = v.strictObject({ port: v.pipe(v.number(), v.integer()) });

export const schema = v.record(v.string(), v.strictObject({ url: v.string(), nodes: v.record(v.string(), Node) }));

const capitalize = (name) => name.charAt(0).toUpperCase() + name.slice(1);

/**
 * A task for each node of each server, and one that reports on them all.
 * @param {import("codegen-toml").Project} project
 * @param {v.InferOutput<typeof schema>} servers
 */
export function apply(project, servers) {
  const targets = Object.entries(servers).flatMap(([server, { url, nodes }]) =>
    Object.entries(nodes).map(([node, { port }]) => ({ server, node, url, port })),
  );
  for (const target of targets) {
    project.task(`deployOn${capitalize(target.server)}To${capitalize(target.node)}`, {
      group: "deployment",
      description: `The config of ${target.node} on ${target.server}`,
      outputDir: `gen/deploy/${target.server}`,
      generate: { config: { generator: "./generators.js#nodeConfig", output: `${target.node}.conf`, input: target } },
    });
  }
  project.task("deploymentReport", {
    group: "deployment",
    description: "A table of all nodes",
    outputDir: "gen/deploy",
    generate: { report: { generator: "./generators.js#report", output: "report.md", input: targets } },
  });
}
