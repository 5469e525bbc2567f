// The scripts and commands of a random project, as entries and as runs by hand.
import * as fs from "node:fs";
import { parse } from "node:path";

/** What a failing command writes. Afterwards only the backups that expire may have it. */
export const HALF_WRITTEN = "half-written";

/**
 * Sets `text` to the first line of a file, or to "-". It starts no process, since each costs time under the tracer.
 * It does not probe first, since that would make the file an input even if the read went unseen.
 */
const load = (path) => `text=-; read text 2> /dev/null < ${path} || :`;

/** Each takes the entry's number and a small number as its input. `line` is for `sh -ec`. */
export const COMMANDS = {
  reads: (at, n) => ({ line: `mkdir -p out/c${at}; cat data/${n}.txt > out/c${at}/file || :` }),
  lists: (at) => ({ line: `mkdir -p out/c${at}; cd data; echo * */* > ../out/c${at}/file` }),
  probes: (at, n) => ({
    line: `mkdir -p out/c${at}; if [ -e data/${n}.txt ]; then echo y > out/c${at}/file; else echo n > out/c${at}/none; fi`,
  }),
  follows: () => ({ line: `${load("link")}; echo $text`, prints: true }),
  variable: (at, n) => ({ line: `mkdir -p out/c${at}; echo "$V${n}" > out/c${at}/file` }),
  namedVariable: (_, n) => ({ line: `echo "$V${n}"`, prints: true, keys: `env = ["V${n}"]` }),
  several: (at, n) => ({
    line: `${load(`data/${n}.txt`)}; mkdir -p out/c${at}/in$text; cd out/c${at}; echo $text > file; echo 1 > is$text; echo 2 > in$text/x`,
  }),
  renames: (at, n) => ({
    line: `${load(`data/${n}.txt`)}; mkdir -p out/c${at}; echo $text > out/c${at}/new; mv out/c${at}/new out/c${at}/file`,
  }),
  empties: (at, n) => ({
    line: `${load(`data/${n}.txt`)}; rm -rf emptied/c${at}; mkdir -p emptied/c${at}/in$text; cd emptied/c${at}; echo $text > file; echo 1 > in$text/x`,
    emptied: `emptied/c${at}`,
  }),
  updates: (at, n) => ({
    line: `${load(`data/${n}.txt`)}; true < kept/c${at} || echo > kept/c${at}; sed -i "1s/.*/$text/" kept/c${at}`,
  }),
  fails: (at, n) => ({
    line: `${load(`data/${n}.txt`)}; mkdir -p out/c${at}; cd out/c${at}; echo ${HALF_WRITTEN} > file
if [ $text${n} = c2 ] || [ $text${n} = c1 ]; then echo ${HALF_WRITTEN} > more; exit 1; fi; echo $text > file`,
  }),
  each: (at) => ({
    line: `mkdir -p out/c${at}; ${load('"$0"')}; echo $text > out/c${at}/$1`,
    forEach: "data/**/*.txt",
  }),
  // This one never writes a `file`, so that no cycle forms.
  afterCommand: (at, n) => ({
    line: `${load(`out/c${(at + 1 + (n % 2)) % 3}/file`)}; echo "$text>"`,
    prints: true,
    isLate: true,
  }),
  afterGenerator: (_, n) => ({ line: `${load(`gen/main/e${n}.txt`)}; echo "$text>"`, prints: true, isLate: true }),
};

export const SCRIPT = { name: "script", script: "build.cjs" };

export const PROGRAM_FILES = {
  "kept/keep": "",
  "build.cjs": `const fs = require("fs");
const text = fs.existsSync("data/0.txt") ? fs.readFileSync(__dirname + "/data/0.txt", "utf8") : "-";
fs.mkdirSync("out/script", { recursive: true });
for (const name of fs.readdirSync("data")) fs.writeFileSync("out/script/" + text + name, require("./part.cjs"));
fs.createWriteStream("out/script/variable").end(String(process.env.V1));
if (text === "c" && process.env.V1 === "c") {
  fs.writeFileSync("out/script/${HALF_WRITTEN}", "");
  process.exit(1);
}`,
  "part.cjs": "module.exports = 'a';",
};

export function programOf(at, kind, input) {
  // A job that is updating keeps all its earlier outputs, so it must not take over the id of one that was not.
  const prefix = kind === "updates" || kind === "empties" ? "u" : "c";
  return { name: `${prefix}${at}`, ...COMMANDS[kind](at, input) };
}

export function tableOf({ name, script, line, prints, forEach, keys = "" }) {
  const words = ["sh", "-ec", line, ...(forEach ? ["${file.path}", "${file.stem}"] : [])];
  return [
    `[tasks.programs.generate.${name}]`,
    script ? `script = "${script}"` : `command = ${JSON.stringify(words)}`,
    prints ? `output = "${name}.txt"` : "",
    forEach ? `forEach = "${forEach}"` : "",
    keys,
  ].join("\n");
}

/** Gives the exit code that codegen must have for them. */
export async function runByHand(project, programs) {
  let code = 0;
  for (const { name, script, line, prints, forEach } of programs) {
    const matches = forEach
      ? fs.globSync(forEach, { cwd: project.root }).map((path) => [path, parse(path).name])
      : [[]];
    for (const words of matches) {
      const result = await project.exec(script ? [process.execPath, script] : ["sh", "-ec", line, ...words]);
      if (result.code !== 0) code = 3;
      if (prints) project.write({ [`gen/${name}.txt`]: result.stdout });
    }
  }
  return code;
}
