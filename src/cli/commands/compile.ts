import { EXIT } from "../../base/diagnostic.ts";
import { compile as compileAll } from "../../engine/compile.ts";
import { presentable } from "../../project/session.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { withContext } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { count, stdout } from "../terminal.ts";

export function compile(invocation: Invocation): Promise<number> {
  return withContext(invocation, async (context) => {
    if (context.options.selectors.length === 0)
      context.options.selectors = context.plan.project.tasks.map(({ name }) => name);
    const { modules, diagnostics: found } = await compileAll(context);
    const diagnostics = await presentable(context.session.checkout, found);
    printDiagnostics(diagnostics);
    if (invocation.json) stdout.json({ modules, diagnostics: diagnostics.map(diagnosticJson) });
    if (diagnostics.some(({ severity }) => severity === "error")) return EXIT.failed;
    invocation.say(`compiled ${count(modules.length, "module")}`);
    return EXIT.ok;
  });
}
