// What `soak.mjs sabotage` takes out of a build, one thing at a time. Each must make a random test fail.

/** @typedef {[what: string, file: string, line: string, replacement?: string]} Sabotage */

/** @type {Sabotage[]} */
const OF_TRACING = [
  ["file reads", "observe/js/node-fs.ts", 'trace("readFile", read);'],
  ["probes", "observe/js/node-fs.ts", 'trace("exists", probe);'],
  ["variables", "worker/dependencies.ts", "settleVariables(scope, this.tracing.variables);"],
  ["loaded packages", "observe/js/modules.ts", 'const content = node.fresh.see("file", key);', 'const content = "";'],
  [
    "an edge of the index of readers",
    "schedule/readers.ts",
    "isAlone && (!readers.has(path) || readers.get(path) === id) ? id : undefined",
    "isAlone ? id : undefined",
  ],
  ["an edge that one job's run adds to that index", "schedule/readers.ts", "(reader !== id || !isOwn)", "!isOwn"],
  ["changes to shared state", "worker/module-watch.ts", "this.changed.add(module);\n          changed = true;"],
  [
    "the trial",
    "schedule/tied.ts",
    "if (!group.isTriable || group.members.some(isRefuted)) return false;",
    "return group.isTriable;",
  ],
  ["a trial that can fail", "schedule/trial.ts", "return tried.every((job) => {", "return [].every((job) => {"],
  ["what packages remember", "schedule/recording.ts", "record.sets = [...record.sets, ...trace.sets];"],
  [
    "the reads of programs",
    "observe/linux/report.ts",
    "if (looks.add(line) &&",
    'if (line.look !== "read" && looks.add(line) &&',
  ],
];

/** @type {Sabotage[]} */
const OF_FILES = [
  [
    "git's ignore rules",
    "files/classes.ts",
    "if (found.has(path)) ignored.add(file);",
    "if (!found) ignored.add(file);",
  ],
  ["judging the files of a job with no outputs", "files/classes.ts", "!job.hasOutputs && job.wasGenerated", "false"],
  ["removing ignored leftovers", "files/classes.ts", '!job.hasState ? "free"', '!job.hasState ? "never"'],
  ["state in node_modules/.cache", "files/path-rules.ts", "`__pycache__|", "`node_modules/.cache|__pycache__|"],
  ["undoing under check", "files/journals.ts", "this.discard(this.all);"],
  ["undoing a failure", "run/in-place/written.ts", "(key) => !staying.has(key)", "() => false"],
  ["leaving a tool's unwritten outputs", "run/in-place/state.ts", "if (this.carries) return there;"],
  ["doubting a changed output", "run/in-place/state.ts", "unseen.filter((key) => !history.isAsLeft(key))", "[]"],
  [
    "doubting outputs when a source is gone",
    "run/in-place/state.ts",
    "history.gone.length > 0 || isForeignState",
    "isForeignState",
  ],
  [
    "doubting state that a build by hand has changed",
    "run/in-place/state.ts",
    "history.gone.length > 0 || isForeignState",
    "history.gone.length > 0",
  ],
  [
    "following the files that a job left alone",
    "schedule/fitting.ts",
    "const { sideFiles = [] } = record;\n    const { left, ignored } = inPlaceFiles(record);",
    "const [left, sideFiles, { ignored }] = [[], [], inPlaceFiles(record)];",
  ],
  ["a newer time for a changed source", "files/times.ts", "modified <= newest ? later : undefined", "undefined"],
  ["an older time for a changed output", "files/times.ts", "() => LONG_AGO", "() => undefined"],
  ["sparing files that are held open", "files/open-files.ts", "return isRefused &&", "return false &&"],
  ["noticing a save during a job", "observe/linux/other-writers.ts", "if (file.isContested !== isSo)", "if (false)"],
  ["backing up what a job replaces", "schedule/land.ts", "losses.get(outcome)?.forEach(keep);"],
  [
    "asking git before a warning",
    "files/safekeeping.ts",
    "const found = this.git.standingOf(versions);",
    "const found = new Map();",
  ],
  ["knowing a project's own build", "files/safekeeping.ts", "loss.builtBefore?.() ?? -1", "-1"],
];

/** @type {Sabotage[]} */
const OF_RECOVERY = [
  ["recovery", "files/recovery.ts", "const due = changed.filter((saved) => !staying.has(saved));", "const due = [];"],
  [
    "sparing what has changed since a kill",
    "files/recovery.ts",
    "changed.filter(({ path }) => aftermath.isChangedSince(path))",
    "[]",
  ],
];

/** @type {Sabotage[]} */
const OF_CHAINS = [
  [
    "the view before a step",
    "schedule/step.ts",
    "const view = files.views.before(step);",
    "const view = run.snapshot;",
  ],
  ["removals as versions", "files/edits.ts", 'for (const path of removes) edits.set(path, { kind: "removal" });'],
  ["going round again", "schedule/rounds.ts", "if (!isRestless || this.cycle) return DONE;", "return DONE;"],
  ["holding back a failed chain", "files/chain.ts", "if (isHeld) return [];"],
  ["bringing the maker of a lost version", "schedule/step.ts", '...ledger.bring(needed, "needed"), '],
];

/** By the test that must fail. */
export const SABOTAGE = { edits: OF_TRACING, neighbours: OF_FILES, "neighbour-kills": OF_RECOVERY, chains: OF_CHAINS };
