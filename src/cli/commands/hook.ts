// `codegen hook`: says where the check was added or taken out, or how to give it to the hook manager.
import { join, relative } from "node:path";
import { EXIT, error, Failure } from "../../base/diagnostic.ts";
import { shellQuote } from "../../base/escape.ts";
import { existsSync } from "../../base/fs.ts";
import { Repository } from "../../git/repository.ts";
import type { Obstacle } from "../../integrations/hook-managers.ts";
import { HOOKS, Hooks } from "../../integrations/hooks.ts";
import type { Invocation } from "../invocation.ts";

/** The check as a line of shell that runs at the top of the working tree. */
function checkLine(top: string, config: string): string {
  const places = [join(config, "../codegen"), "codegen", "node_modules/.bin/codegen"];
  const local = places.find((path) => existsSync(join(top, path)));
  const option = config === "codegen.toml" ? "" : ` --config ${shellQuote(`./${config}`)}`;
  return `${local ? shellQuote(`./${local}`) : "codegen"} check --staged${option}`;
}

function refusal(obstacle: Obstacle, line: string): Failure {
  if (obstacle.manager === "husky") {
    return new Failure(
      error("this repository uses husky, which is not set up here yet", {
        hint: "run `npm install` or `npx husky`, then `codegen hook install` again",
      }),
    );
  }
  const { manager, file } = obstacle;
  const run = JSON.stringify(line);
  const isLefthook = manager === "lefthook";
  const recipe = isLefthook
    ? HOOKS.flatMap((name) => [`${name}:`, "  commands:", "    codegen:", `      run: ${run}`])
    : [`"${manager}": { ${HOOKS.map((name) => `"${name}": ${run}`).join(", ")} }`];
  return new Failure(
    error(`${manager} writes this repository's hooks, and would drop the check`, {
      notes: recipe,
      hint: `add that to ${file}, then run \`${isLefthook ? "lefthook install" : `npx ${manager}`}\``,
    }),
  );
}

export function hook(invocation: Invocation): number {
  const { location } = invocation.checkout();
  const repository = new Repository(location.root, invocation.env);
  const hooks = new Hooks(repository, join(location.root, location.config));
  const shown = (path: string): string => relative(invocation.caller, path);

  if (invocation.args.operands[0] === "uninstall") {
    const removed = hooks.uninstall();
    for (const path of removed) invocation.say(`removed codegen from ${shown(path)}`);
    if (removed.length === 0) invocation.say("no hook has a check that `codegen hook install` added");
    return EXIT.ok;
  }
  const installed = hooks.install();
  if (!Array.isArray(installed)) throw refusal(installed, checkLine(repository.top, hooks.config));
  for (const path of installed) invocation.say(`${shown(path)} now runs \`codegen check --staged\``);
  return EXIT.ok;
}
