// The `./codegen` that `init` writes, which starts whichever codegen is installed.
import { STATE_FOLDER } from "../../base/paths.ts";

export const PLAIN_TITLE = "# Starts the installed codegen.";

/** Yarn's Plug'n'Play makes no node_modules, and unpacks the package here. */
const UNPLUGGED = ".yarn/unplugged/codegen-toml-*/node_modules/codegen-toml/scripts/codegen";

export const PLAIN_LAUNCHER: string = `#!/bin/sh
${PLAIN_TITLE} Commit this file, so that everyone can run ./codegen.
case $0 in */*) here=\${0%/*} ;; *) here=. ;; esac
for bin in "$here/node_modules/.bin/codegen" "$here"/${UNPLUGGED} \\
  "$(command -v codegen)" "$here/${STATE_FOLDER}/binary"; do
  if [ -f "$bin" ] && [ -x "$bin" ] && ! [ "$bin" -ef "$0" ]; then exec "$bin" "$@"; fi
done
echo "codegen is not installed. Put a release binary on PATH, or install the npm package codegen-toml." >&2
echo "After \\\`codegen pin URL\\\`, this file would download it for everyone." >&2
exit 127
`;
