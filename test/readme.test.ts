// The README, played as it is written, down to "Build from source". install.test.ts runs that section's install.
import { expect } from "bun:test";
import * as fs from "node:fs";
import { BINARY, makeProject, REPOSITORY, testWith } from "./support/project.ts";
import { serveRelease } from "./support/release.ts";

const README = fs.readFileSync(`${REPOSITORY}/README.md`, "utf8");

const PROTOS = {
  "app/proto/user.proto": 'syntax = "proto3";\nimport "proto/common.proto";\nmessage User { Id id = 1; }\n',
  "app/proto/common.proto": 'syntax = "proto3";\nmessage Id {}\n',
};

const withoutTimes = (text) => text.replace(/ \(took [\d.]+ m?s\)/g, "").replace(/ in [\d.]+ m?s$/gm, " in some time");

testWith(
  "curl",
  "git",
  "protoc",
)("the README's commands work, and print what it shows", async () => {
  const binary = fs.readFileSync(BINARY);
  using release = serveRelease({ "codegen-linux-x64": binary, [`codegen-linux-${process.arch}`]: binary });
  using project = makeProject(PROTOS);
  const env = {
    RELEASE: release.url,
    HOME: project.path("home"),
    PATH: `${project.path("home/.local/bin")}:${project.env.PATH}`,
  };
  const sh = (lines) => project.sh(`exec 2>&1\n${lines}`, { cwd: "app", env });
  await sh("git init -q");
  const blocks = [...README.split("## Build from source")[0].matchAll(/^```(\w+)\n(.*?)^```$/gms)];
  expect(blocks.map(([, language]) => language)).toEqual(["sh", "toml", "ts", "console", "sh"]);
  for (const [, language, text] of blocks) {
    if (language === "sh") await sh(text);
    else if (language !== "console") project.write({ [`app/${/^\S+ (.*)/.exec(text)[1]}`]: text });
    for (const [, line, shown] of language === "console" ? text.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm) : [])
      expect([line, withoutTimes(await sh(line))]).toEqual([line, withoutTimes(shown)]);
  }
  expect([project.read("app/gen/main/colors.py"), release.downloads]).toEqual(['PRIMARY = "#0af"\n', 2]);
});
