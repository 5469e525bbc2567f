// `codegen cache`: shows the size of the local cache, and tests the shared one.
import { EXIT } from "../../base/diagnostic.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { count, stdout } from "../terminal.ts";

function size(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KB", "MB", "GB"][power]}`;
}

export function cache(invocation: Invocation): Promise<number> {
  return inspect(invocation, async (parts) => {
    const contents = parts.store.contents();
    const local = {
      bytes: contents.reduce((sum, file) => sum + file.size, 0),
      files: contents.length,
      maxSize: parts.loaded.project.cache.maxSize,
    };
    const store = await parts.sharedCache();
    const shared = store ? { address: store.label ?? null, push: store.pushes, ok: await store.test() } : null;
    const diagnostics = (store?.warnings ?? []).map((item) => ({
      ...item,
      hint: "check its address, and the credentials in the environment",
    }));
    printDiagnostics(diagnostics);
    if (invocation.json) stdout.json({ local, shared, diagnostics: diagnostics.map(diagnosticJson) });
    invocation.say(`local:  ${size(local.bytes)} of ${size(local.maxSize)}, in ${count(local.files, "file")}`);
    const verdict = shared?.ok
      ? shared.push
        ? "reads and writes work"
        : "reads work; uploads are off"
      : "cannot be used";
    invocation.say(
      `shared: ${shared ? `${shared.address ?? "invalid address"} (${verdict})` : "none; set cache.shared or CODEGEN_CACHE"}`,
    );
    return shared?.ok === false ? EXIT.usage : EXIT.ok;
  });
}
