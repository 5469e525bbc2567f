// `codegen clean`: removes the files that codegen wrote.
import { EXIT } from "../../base/diagnostic.ts";
import { clean as removeOutputs } from "../../schedule/clean.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { count, stdout } from "../terminal.ts";

export function clean(invocation: Invocation): Promise<number> {
  return inspect(invocation, (parts) => {
    const { removed, kept, warnings } = removeOutputs(parts, invocation.has("cache"));
    if (invocation.has("backups")) parts.files.backups.empty();
    printDiagnostics(warnings);
    if (invocation.json) stdout.json({ removed, kept, diagnostics: warnings.map(diagnosticJson) });
    for (const path of invocation.verbose ? removed : []) invocation.say(`removed  ${path}`);
    for (const path of invocation.verbose ? kept : []) invocation.say(`kept     ${path}`);
    if (kept.length > 0)
      invocation.say(
        `kept ${count(kept.length, "file")} that a job reads as well as writes, or that something else has changed`,
      );
    const emptied = ["cache", "backups"].flatMap((name) => (invocation.has(name) ? `the ${name}` : []));
    invocation.say(
      `removed ${count(removed.length, "file")}${emptied.length > 0 ? `, and emptied ${emptied.join(" and ")}` : ""}`,
    );
    return EXIT.ok;
  });
}
