// Plays random git states. Each ends in a real commit, whose hook notes what `check --staged` says. That is compared
// with `check` in a checkout of the commit.
import { expect } from "bun:test";
import fc from "fast-check";
import { BINARY, command, entry, gen, makeProject } from "./project.ts";

const INPUTS = ["in/a.txt", "in/b.txt", "in/deep/c.txt", "in/deep/d e.txt", "more/f.txt"];
const OUTPUTS = ["gen/main/a.out", "gen/main/c.out", "gen/main/lib.txt", "page.md"];
const FOLDERS = ["in", "in/deep", "more", "gen"];

/** With `asksForCrlf`, a file with LF is as valid as the checkout's, so no job may depend on which it has. */
const SETTINGS = [
  { config: [] },
  { config: [] },
  { config: ["core.autocrlf true"], asksForCrlf: true },
  { config: ["core.autocrlf input"] },
  { config: ["core.eol crlf"], asksForCrlf: true },
  { config: ["core.splitIndex true", "core.untrackedCache true"] },
  { config: ["core.fileMode false", "diff.ignoreSubmodules all", "status.showUntrackedFiles no"] },
];
const ATTRIBUTES = ["", "", "* text=auto", "* text", "* text=auto eol=crlf", "*.txt eol=crlf", "*.txt ident"];
const TEXTS = ["1\\n", "2\\n", "1\\r\\n", "3\\n4\\n", "$Id$\\n", ""];

function filesOf({ asksForCrlf }, attributes, hasCommand) {
  return {
    "codegen.toml": [
      "[tasks.generate]\nexclusive = true\n",
      entry("copy", 'forEach = "{in,more}/**/*.txt"\noutput = "${file.stem}.out"'),
      entry("lib"),
      '[tasks.generate.generate.page]\ngenerator = "page.ts"\ninto = "page.md"\n',
      hasCommand
        ? command("list", "ls -R in || :", 'output = "list"').replace("[generate.", "[tasks.generate.generate.")
        : "",
    ].join("\n"),
    "src/generators/copy.ts": gen(`'head ' + ${asksForCrlf ? "0" : "read(input).length"} + '\\n' + read(input)`),
    "src/generators/lib.ts": gen("fs.globSync('lib/*.txt').sort().map((name) => read(name).trim()) + '\\n'"),
    "src/generators/page.ts": gen("fs.existsSync('in/a.txt') ? read('in/a.txt') : 'none'"),
    "page.md": "<!-- codegen:begin page -->\n<!-- codegen:end page -->\n",
    ".gitattributes": `${attributes}\n`,
    ...Object.fromEntries([...INPUTS.slice(0, 3), "more/f.txt", "lib/x.txt"].map((name) => [name, "1\n"])),
  };
}

/** Lines of shell. One that git refuses in some state does no harm. */
function actions(pick) {
  const [input, other, any] = [pick(INPUTS), pick(INPUTS), pick([...INPUTS, ...OUTPUTS])].map((name) => `'${name}'`);
  const write = (path) => `mkdir -p "$(dirname ${path})"; rm -f ${path}; printf '${pick(TEXTS)}' > ${path}`;
  const inLib = write(pick(["lib/x.txt", "lib/y.txt"]));
  return [
    write(input),
    write(input),
    `${write(input)}; git add ${input}`,
    `${write(input)}; $C generate; git add -A`,
    `${write(input)}; git add -N ${input}`,
    `rm ${any}`,
    `git rm -f ${input}`,
    `git rm --cached ${pick([input, "gen/main/a.out"])}`,
    `git mv ${input} ${other}`,
    `mv ${input} ${other}`,
    `echo edit >> ${pick(OUTPUTS)}`,
    `mkdir -p in/empty`,
    `git add ${any}`,
    `git add ${pick([...FOLDERS, "lib", "-u"])}`,
    `git reset -q -- ${pick(FOLDERS)}`,
    `rm ${any}; git checkout -- ${any}`,
    "$C generate",
    "$C generate; git add gen page.md",
    `git update-index ${pick(["--assume-unchanged", "--skip-worktree"])} ${input}; ${write(input)}`,
    `git sparse-checkout set ${pick(["--sparse-index", "--no-sparse-index"])} src ${pick(FOLDERS)} ${pick(FOLDERS)}`,
    inLib,
    `${inLib}; git -C lib add -A; git -C lib commit -m next`,
    `${inLib}; git -C lib add -A; git -C lib commit -m next; git add lib`,
    "git -C lib checkout -f HEAD^",
    `echo '${pick(ATTRIBUTES)}' > .gitattributes; ${pick([":", "git add .gitattributes"])}`,
  ];
}

/** Brings the working tree, the index and the outputs into line, so that good commits are common too. */
const MEND = `git sparse-checkout disable
git ls-files -z | git update-index -z --no-assume-unchanged --stdin
git ls-files -z | git update-index -z --no-skip-worktree --stdin
git -C lib add -A; git -C lib commit -m mend; git checkout HEAD -- page.md
git add -A; rm -rf in more; git checkout -- .; $C generate; git add -A`;

const HOOK = '#!/bin/sh\n$C check --staged > "$BASE/said" 2>&1\necho "exit $?" >> "$BASE/said"\n';

/** Checks the commit out afresh. The cache stays, but not the memory of which files codegen wrote. Under a sparse index, git may have dropped the submodule. */
const CHECK_OUT = `set -- $(git -C ../work rev-parse HEAD) $(git -C ../work rev-parse -q --verify HEAD:lib || :)
rm -rf ./* .gitattributes .git/index ../lib.git/index .codegen/owned .codegen/snapshot
git checkout -qf $1; [ -z "$2" ] || git --git-dir=../lib.git --work-tree=lib checkout -qf $2
$C check 2>&1 && echo "exit 0" || echo "exit $?"`;

/** Which files are called stale depends, when a job fails, on what codegen remembers. */
function verdictOf(text) {
  const code = Number(/exit (\d+)\n$/.exec(text)?.[1]);
  const named = text.matchAll(/^(?:--- "?a|\+\+\+ "?b)\/([^"\t\n]*)/gm);
  return { code, stale: /^error/m.test(text) ? undefined : [...new Set(Array.from(named, ([, name]) => name))].sort() };
}

async function playWorld(seed, states, totals) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: states * 120 + 10 });
  const pick = (items) => items[numbers.pop() % items.length];
  const settings = pick(SETTINGS);
  const files = filesOf(settings, pick(ATTRIBUTES), pick([true, false, false]));
  using base = makeProject(Object.fromEntries(Object.entries(files).map(([name, text]) => [`work/${name}`, text])));
  Object.assign(base.env, { C: BINARY, BASE: base.root, GIT_CONFIG_GLOBAL: base.path("config") });
  const config = [...settings.config, "core.safecrlf false", "gc.auto 0", "maintenance.auto false"];
  await base.write({ hook: HOOK }).sh(`${config.map((line) => `git config --global ${line}`).join("\n")}
    cd work/lib; git init -q .; git add -A; git commit -qm first; cd ..
    git init -q .; git submodule -q add ./lib lib; $C generate; git add -A; git commit -qm first
    install ../hook .git/hooks/pre-commit
    git clone -qsn . ../clone; git clone -qsn lib ../lib; mv ../lib/.git ../lib.git`);
  const story = [`seed ${seed}: ${settings.config}; ${files[".gitattributes"]}`];
  for (let state = 0; state < states; state++) {
    const lines = Array.from({ length: pick([1, 1, 2, 3]) }, () => pick(actions(pick)));
    if (pick([true, false, false])) lines.unshift(MEND);
    const commit = "git commit -q --allow-empty -m next";
    lines.push(`${commit} ${pick(["", "", "", "-a", "-- in", "-- gen", "-i gen"])} || ${commit}`);
    story.push(...lines.map((line) => (line === MEND ? "MEND" : line)));
    await base.write({ said: null }).exec(["sh", "-c", lines.join("\n")], { cwd: "work" });
    const [said, checked] = [base.read("said"), await base.sh(CHECK_OUT, { cwd: "clone" })];
    const [staged, real] = [verdictOf(said), verdictOf(checked)];
    // `check` does not ask git, so it also names outputs that `git add` would store as they are.
    if (real.stale?.some((name) => staged.stale?.includes(name) === false)) {
      const added = await base.sh("$C generate -q; git add -A; git diff --cached --name-only --no-renames -z", {
        cwd: "clone",
      });
      real.stale = real.stale.filter((name) => added.split("\0").includes(name));
      real.code = real.stale.length > 0 ? 1 : 0;
      totals.converted++;
    }
    if (!staged.stale || !real.stale) staged.stale = real.stale = undefined;
    expect(staged, [...story, "check --staged:", said, "check:", checked].join("\n")).toEqual(real);
    totals[staged.code === 0 ? "passed" : "refused"]++;
  }
}

const STATES_PER_WORLD = 20;

/** `converted` counts the states in which `generate` and `git add` had to correct `check`. */
export async function playGitStates({ seed, states, width = 1, onProgress = (_totals) => {} }) {
  const totals = { passed: 0, refused: 0, converted: 0 };
  let next = 0;
  const work = async () => {
    while (next * STATES_PER_WORLD < states) {
      const world = next++;
      await playWorld(seed * 1000 + world, Math.min(STATES_PER_WORLD, states - world * STATES_PER_WORLD), totals);
      onProgress(totals);
    }
  };
  await Promise.all(Array.from({ length: width }, work));
  return totals;
}
