// `codegen compile`: bundles the generators and reports errors, without running them.
import { EXIT } from "../../base/diagnostic.ts";
import { presentable } from "../../project/session.ts";
import { compile as compileAll } from "../../schedule/compile.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { count, stdout } from "../terminal.ts";

export function compile(invocation: Invocation): Promise<number> {
  return inspect(invocation, async (parts) => {
    if (parts.options.selectors.length === 0)
      parts.options.selectors = parts.loaded.project.tasks.map(({ name }) => name);
    const { modules, diagnostics: found } = await compileAll(parts);
    const diagnostics = await presentable(parts.checkout, found);
    printDiagnostics(diagnostics);
    if (invocation.json) stdout.json({ modules, diagnostics: diagnostics.map(diagnosticJson) });
    if (diagnostics.some(({ severity }) => severity === "error")) return EXIT.failed;
    invocation.say(`compiled ${count(modules.length, "module")}`);
    return EXIT.ok;
  });
}
