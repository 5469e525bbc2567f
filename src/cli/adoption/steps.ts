// Recognises the generation steps that a project already has, from the names and texts of its files.
import { posix } from "node:path";
import { Failure } from "../../base/diagnostic.ts";
import { foldersOf } from "../../base/paths.ts";

export interface Step {
  name: string;
  /** Where it was found. */
  source: string;
  cwd: string;
  /** With a script, its arguments. Otherwise, the program and its arguments. */
  words: string[];
  /** From the root. */
  script?: string;
  /** The lines that it runs in turn. */
  inner?: string;
}

/** Gives the steps in one file. `read` gives its text, and `all` are the project's files. */
type Finder = (file: string, read: () => string, all: Set<string>) => Step[];

/** A tool's config file, and the command that goes with it. */
const TOOLS: [config: RegExp, name: string, words: (config: string) => string[], mark?: RegExp][] = [
  [
    /^buf\.gen\.ya?ml$/,
    "buf",
    (config) => ["buf", "generate", ...(config.endsWith(".yml") ? ["--template", config] : [])],
  ],
  [
    /^codegen\.(?:ya?ml|json|[cm]?[jt]s)$/,
    "graphql",
    (config) => ["graphql-codegen", "--config", config],
    /\bgenerates\b/,
  ],
  [/^sqlc\.(?:ya?ml|json)$/, "sqlc", () => ["sqlc", "generate"]],
  [/^schema\.prisma$/, "prisma", (config) => ["prisma", "generate", "--schema", config]],
  [/^drizzle\.config\.(?:[cm]?[jt]s|json)$/, "drizzle", () => ["drizzle-kit", "generate"]],
  [/^orval\.config\.[cm]?[jt]s$/, "orval", () => ["orval"]],
  [/^openapi-ts\.config\.[cm]?[jt]s$/, "openapi", () => ["openapi-ts"]],
  [/^openapitools\.json$/, "openapi", () => ["openapi-generator-cli", "generate"], /"generators"/],
  [/^relay\.config\.(?:[cm]?js|json)$/, "relay", () => ["relay-compiler"]],
  [/^tsr\.config\.json$/, "routes", () => ["tsr", "generate"]],
  [/^\.?gqlgen\.ya?ml$/, "gqlgen", () => ["go", "run", "github.com/99designs/gqlgen", "generate"]],
  [/^\.mockery\.ya?ml$/, "mocks", () => ["mockery"]],
];

const GENERATING_NAME = /(?:^|[^a-z])(?:(?:re|code|type|auto)?gen(?:erate)?|proto(?:s|c|buf)?)(?![a-z])/;
const GENERATING_COMMAND =
  /^(?:npx )?(?:protoc|pbjs|graphql-codegen|gql-gen|orval|relay-compiler|openapi-ts|openapi-typescript|json2ts|quicktype|svgr|peggy|(?:buf|prisma|sqlc|drizzle-kit|tsr|openapi-generator-cli) generate)(?: |$)/;
/** Names and commands of steps that never end, or that make nothing. */
const OTHER_NAME = /(?:^|[^a-z])(?:watch|dev|serve|check|test|lint|clean|verify|install|format|fmt)(?![a-z])/;
const OTHER_COMMAND = /--watch\b|\s-w(?:\s|$)|(?:^|[\s/])codegen (?:generate|check|watch|verify)\b/;
const CALLS_OTHER_SCRIPTS = /^(?:(?:npm|pnpm|yarn|bun) run \S+(?: *&& *)?)+$|^(?:run-[sp]|npm-run-all|turbo) /;

function isGeneratingName(name: string): boolean {
  const plain = name.replace(/(?<=[a-z])[A-Z]/g, "-$&").toLowerCase();
  return GENERATING_NAME.test(plain) && !OTHER_NAME.test(plain);
}

/** The words of a line of shell, unless it takes a shell to run it. */
function splitWords(line: string): string[] | undefined {
  const quoted = /'([^']*)'|"([^"$`\\]*)"/g;
  if (/[^\w @%+=:,./-]|^\w+=/.test(line.replace(quoted, "x"))) return undefined;
  return line.match(/(?:'[^']*'|"[^"]*"|[^ ])+/g)?.map((word) => word.replace(quoted, "$1$2"));
}

function stepOfLine(line: string, cwd: string): Pick<Step, "words" | "script"> {
  const words = splitWords(line) ?? ["sh", "-c", line];
  const [program = "", file = "", ...rest] = words;
  const isScript = /^(?:node|bun|tsx|ts-node)$/.test(program) && /^[^-/].*\.[cm]?[jt]s$/.test(file);
  return isScript ? { script: posix.join(cwd, file), words: rest } : { words };
}

function scriptsIn(manifest: string): [string, unknown][] {
  return Object.entries(JSON.parse(manifest)?.scripts ?? {});
}

const packageScripts: Finder = (file, read) => {
  if (posix.basename(file) !== "package.json") return [];
  const cwd = posix.dirname(file);
  return scriptsIn(read()).flatMap(([name, value]) => {
    const line = typeof value === "string" ? value.trim() : "";
    if (line === "" || OTHER_COMMAND.test(line) || CALLS_OTHER_SCRIPTS.test(line)) return [];
    if (!isGeneratingName(name) && !(GENERATING_COMMAND.test(line) && !/watch|check/.test(name))) return [];
    return { name, source: `the script "${name}" in ${file}`, cwd, ...stepOfLine(line, cwd) };
  });
};

const toolConfigs: Finder = (file, read) => {
  const config = posix.basename(file);
  const [, name = "", words, mark] = TOOLS.find(([pattern]) => pattern.test(config)) ?? [];
  if (!words || (mark && !mark.test(read()))) return [];
  const folder = posix.dirname(file);
  // Prisma is run from the package, which is above the schema's own folder.
  const isBelow = name === "prisma" && posix.basename(folder) === "prisma";
  return [
    {
      name,
      source: file,
      cwd: isBelow ? posix.dirname(folder) : folder,
      words: words(isBelow ? `prisma/${config}` : config),
    },
  ];
};

const GO_GENERATE = ["go", "generate", "./..."];

/** The step is the whole module's, so that a line which is added later is run too. */
const goDirectives: Finder = (file, read, all) => {
  const lines = file.endsWith(".go") ? read().match(/^\/\/go:generate[ \t].*/gm) : undefined;
  if (!lines) return [];
  const cwd = foldersOf(file).find((folder) => all.has(`${folder}/go.mod`)) ?? ".";
  return [{ name: "go", source: `//go:generate in ${file}`, cwd, words: GO_GENERATE, inner: lines.join("\n") }];
};

function oneForEachModule(steps: Step[]): Step[] {
  return Array.from(Map.groupBy(steps, ({ cwd }) => cwd).values(), (alike) => {
    const first = alike[0] as Step;
    const source = alike.length > 1 ? `${first.source} and ${alike.length - 1} more` : first.source;
    return { ...first, source, inner: alike.map(({ inner }) => inner).join("\n") };
  });
}

/** Without -B, make would leave a stale output whose time is newer, as it may be after any checkout. */
const makeTargets: Finder = (file, read) => {
  if (!/^(?:GNUm|[Mm])akefile$/.test(posix.basename(file))) return [];
  const rules = read().matchAll(/^(\w[\w-]*)[ \t]*:(?![:=])([^=\r\n]*)((?:\r?\n\t.*)*)$/gm);
  return [...rules].flatMap(([, target = "", prerequisites = "", inner = ""]) => {
    const needs = prerequisites.replace(/#.*/, "").match(/\S+/g) ?? [];
    const onlyCallsOthers = inner === "" && needs.every((name) => /^[\w-]+$/.test(name) && isGeneratingName(name));
    if (!isGeneratingName(target) || onlyCallsOthers || OTHER_COMMAND.test(inner)) return [];
    const source = `the target "${target}" in ${file}`;
    return { name: `make-${target}`, source, cwd: posix.dirname(file), words: ["make", "-B", target], inner };
  });
};

const INTERPRETERS: Record<string, string> = { ".py": "python3", ".rb": "ruby", ".sh": "sh" };

const looseScripts: Finder = (file, read) => {
  const { dir, name, ext } = posix.parse(file);
  if (!/^(?:scripts?|tools?|bin|hack)?$/.test(dir) || !isGeneratingName(name) || name === "codegen") return [];
  // These are what generators write, as in routeTree.gen.ts.
  if (name.includes(".")) return [];
  const step = { name, source: file, cwd: "." };
  if (/^\.[cm]?[jt]s$/.test(ext)) return [{ ...step, script: file, words: [] }];
  const program = ext === ".sh" && /^#!.*bash/.test(read()) ? "bash" : INTERPRETERS[ext];
  return program ? [{ ...step, words: [program, file.replace(/^-/, "./-")] }] : [];
};

/** Whether another step runs this one, which was found by a file. */
function isCovered(step: Step, by: Step): boolean {
  if (by === step) return false;
  const text = [by.script, ...by.words, by.inner].join(" ");
  if (step.words === GO_GENERATE) return by.cwd === step.cwd && /generate \.\/\.\.\./.test(text);
  if (text.includes(step.source)) return true;
  const isTool = TOOLS.some(([, name]) => name === step.name);
  const program =
    step.words[0] === "go" ? step.name : step.words.slice(0, step.words[1] === "generate" ? 2 : 1).join(" ");
  return isTool && by.cwd === step.cwd && text.includes(program);
}

/** `skip` hears of a file that `read` refuses, or that is not valid JSON. */
export function findSteps(
  files: string[],
  read: (file: string) => string,
  skip: (file: string, cause: Error) => void,
): Step[] {
  const all = new Set(files);
  const stepsIn = (file: string, finder: Finder): Step[] => {
    try {
      return finder(file, () => read(file), all);
    } catch (cause) {
      if (!(cause instanceof Failure || cause instanceof SyntaxError)) throw cause;
      skip(file, cause);
      return [];
    }
  };
  const by = (...finders: Finder[]): Step[] =>
    finders.flatMap((finder) => files.flatMap((file) => stepsIn(file, finder)));
  const [named, go] = [by(packageScripts, makeTargets), oneForEachModule(by(goDirectives))];
  const callers = [...named, ...go];
  const isAlone = (step: Step): boolean => !callers.some((other) => isCovered(step, other));
  return [...named, ...[...go, ...by(toolConfigs, looseScripts)].filter(isAlone)];
}
