// The header that gives the tracer's C the constants which it shares with TypeScript.
import type { Writer } from "../api/index.d.ts";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../base/libc.ts";
import { MISSING } from "../facts/fact.ts";
import * as shared from "../observe/linux/constants.ts";

export function doGenerate(out: Writer): void {
  const { BY_MACHINE, FAST_LOOKS, GOES_AHEAD, HEARD, IS_SKIPPED, LINES_BYTES, PATIENCE_MS, REPEATS_BYTES, SELF } =
    shared;
  const numbers = {
    ...{ AT_FDCWD, AT_SYMLINK_NOFOLLOW, GOES_AHEAD, HEARD, IS_SKIPPED, LINES_BYTES, PATIENCE_MS, REPEATS_BYTES, SELF },
    ...{ PROBE_LOOK: FAST_LOOKS.indexOf("probe"), LINK_LOOK: FAST_LOOKS.indexOf("link") },
  };
  out.line("// Generated from ../constants.ts. Do not edit.\n");
  out.line("#ifdef __aarch64__\n#define CALL(x64, arm64) arm64\n#else\n#define CALL(x64, arm64) x64\n#endif\n");
  for (const [name, [x64, arm64]] of Object.entries(BY_MACHINE)) out.line(`#define ${name} CALL(${x64}L, ${arm64}L)`);
  for (const [name, value] of Object.entries(numbers)) out.line(`#define ${name} (${value})`);
  out.line(`#define LOOK_NAMES { ${FAST_LOOKS.map((look) => `"${look}"`).join(", ")} }`);
  out.line(`#define MISSING "${MISSING}"`);
}
