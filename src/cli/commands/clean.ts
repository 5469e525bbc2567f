// `codegen clean`: removes the files that codegen wrote.
import { EXIT } from "../../base/diagnostic.ts";
import { clean as removeOutputs } from "../../engine/clean.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { count, stdout } from "../terminal.ts";

export function clean(invocation: Invocation): Promise<number> {
  return inspect(invocation, (parts) => {
    const { removed, kept, warnings } = removeOutputs(parts, invocation.has("cache"));
    printDiagnostics(warnings);
    if (invocation.json) stdout.json({ removed, kept, diagnostics: warnings.map(diagnosticJson) });
    for (const path of invocation.verbose ? removed : []) invocation.say(`removed  ${path}`);
    for (const path of invocation.verbose ? kept : []) invocation.say(`kept     ${path}`);
    if (kept.length > 0)
      invocation.say(
        `kept ${count(kept.length, "file")} that a job reads as well as writes, and may not be able to make again`,
      );
    invocation.say(
      `removed ${count(removed.length, "file")}${invocation.has("cache") ? ", and emptied the cache" : ""}`,
    );
    return EXIT.ok;
  });
}
