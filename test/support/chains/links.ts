// The entries that random chains are made of. The one in slot N names its files `sN-…`, and changes those of lower slots.

const earlier = (slot, folder, rest = "*") =>
  slot === 0 ? "" : `${folder.replace("*", `[0-${slot - 1}]`)}/s[0-${slot - 1}]-${rest}`;
const allEarlier = (slot, rest) =>
  ["src", "out", "dist", "made/*", "read/*"].map((folder) => earlier(slot, folder, rest)).join(" ");
const each = (files, body) => `for f in ${files}; do if [ -f $f ]; then ${body}; fi; done`;

const writer = (folder) => (slot) =>
  `mkdir -p ${folder}; for n in $(cat names/${slot}); do echo "Made   of $(cat in/${slot})" > ${folder}/s${slot}-$n; done`;

/** Lines of shell, by kind. One that lists the folder of its own files is updating them, so those have folders of their own. */
export const LINKS = {
  writer: writer("src"),
  adder: writer("out"),
  /** A formatter writes its file again with the same bytes. */
  neat: (slot) => `tr -d ' ' < in/${slot} | tr A-Z a-z > src/s${slot}-d`,
  /** Git ignores its files. */
  builder: writer("dist"),
  /** It reads its output, and leaves that alone if it is right. */
  comparer: (slot) =>
    `text="Compared   $(cat in/${slot})"; [ "$(cat src/s${slot}-c)" = "$text" ] || echo "$text" > src/s${slot}-c`,
  wiper: (slot) => `rm -rf out; mkdir out; cat in/${slot} > out/s${slot}-c`,
  /** A second go would add a second header. */
  patcher: (slot) => each(allEarlier(slot), `cat in/${slot} $f > patched; mv patched $f`),
  appender: (slot) => each(allEarlier(slot, "[ac]"), `cat in/${slot} >> $f`),
  remover: (slot) => each(allEarlier(slot, `[$(tr -d ' \\n' < names/${slot})]`), "rm $f"),
  mover: (slot) => each(earlier(slot, "src", "b"), `mkdir -p made/${slot}; mv $f made/${slot}/s${slot}-from\${f#src/}`),
  /** The formatters take hand-written files too. One writes every file, and the other only those that it changes. */
  squeezer: () => each("src/* made/*/*", `sed -i 's/  */ /g' $f`),
  lowerer: () => each("src/* made/*/*", `if grep -q '[A-Z]' $f; then text=$(tr A-Z a-z < $f); echo "$text" > $f; fi`),
  reader: (slot) =>
    `mkdir -p read/${slot}; { ${each(allEarlier(slot), "echo $f; cat $f")}; } > read/${slot}/s${slot}-a`,
  /** What it makes of hand-written files is the same, however they are formatted. */
  counter: (slot) =>
    `mkdir -p read/${slot}; cat src/hand-* | tr -d ' ' | tr A-Z a-z | cksum > read/${slot}/s${slot}-count`,
};

/** Kinds whose files are never removed, since they look at them. */
export const UPDATING = ["comparer", "wiper"];

export const KINDS = [...Object.keys(LINKS), "generator", "printer", "region"];

export const GENERATOR = `import fs from "node:fs";
export function doGenerate(out, slot) {
  if (fs.existsSync("fail/" + slot)) throw new Error("asked to fail");
  out.write("Generated   " + fs.readFileSync("in/" + slot, "utf8"));
}\n`;

export const SLOTS = 6;
/** The entries from this slot on are in a task that depends on the other. */
const LATER = 4;

const marker = (word, slot) => `# codegen:${word} e${slot}`;
export const PAGE = Array.from(
  { length: SLOTS },
  (_, slot) => `${marker("begin", slot)}\n${marker("end", slot)}\n`,
).join("");

export const idOf = (slot, kind) => `${slot < LATER ? "first" : "later"}:${kind}${slot}`;

export function tableOf(slot, kind) {
  const shell = (line) =>
    `command = ${JSON.stringify(["sh", "-ec", `${line}; [ ! -e fail/${slot} ]`.replaceAll("${", () => "$${")])}`;
  const keys = {
    generator: `generator = "./make.ts"\ninput = ${slot}\noutput = "s${slot}-a"`,
    printer: `${shell(`echo "Printed   $(cat in/${slot})"`)}\noutput = "s${slot}-b"`,
    region: `${shell(`echo "Filled   $(cat in/${slot})"`)}\ninto = "src/page"\nregion = "e${slot}"`,
  };
  return `[tasks.${idOf(slot, kind).replace(":", ".generate.")}]\n${keys[kind] ?? shell(LINKS[kind](slot))}\n`;
}

export const TASKS = '[tasks.first]\noutputDir = "src"\n[tasks.later]\noutputDir = "src"\ndependsOn = ["first"]\n';

/** What a person would type instead. */
export function byHand(slot, kind) {
  const lines = {
    generator: `echo "Generated   $(cat in/${slot})" > src/s${slot}-a`,
    printer: `echo "Printed   $(cat in/${slot})" > src/s${slot}-b`,
    region: `sed -i -e '/begin e${slot}/,/end e${slot}/{/codegen:/!d}' src/page; sed -i "/begin e${slot}/a Filled   $(cat in/${slot})" src/page`,
  };
  return lines[kind] ?? LINKS[kind](slot);
}
