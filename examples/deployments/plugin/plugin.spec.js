// With the package codegen-toml installed, run: node --test plugin/plugin.spec.js
import assert from "node:assert/strict";
import { test } from "node:test";
import { applyPlugin, runGenerator } from "codegen-toml/testing";
import * as generators from "./generators.js";
import * as plugin from "./index.js";

const config = { aws: { url: "https://aws.example", nodes: { node1: { port: 9000 } } } };

test("each node gets a task that renders its config", async () => {
  const { tasks } = await applyPlugin(plugin, { config });
  assert.deepEqual(Object.keys(tasks), ["deployOnAwsToNode1", "deploymentReport"]);
  const { input } = tasks.deployOnAwsToNode1.generate.config;
  const { text } = await runGenerator(generators, { export: "nodeConfig", input });
  assert.equal(text, "name = node1\nlisten = https://aws.example:9000\n");
});

test("a port must be a number", async () => {
  const wrong = { aws: { ...config.aws, nodes: { node1: { port: "high" } } } };
  await assert.rejects(applyPlugin(plugin, { config: wrong }), /aws\.nodes\.node1\.port/);
});
