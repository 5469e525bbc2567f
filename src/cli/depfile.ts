// The file of `generate --depfile`.
import { basename, dirname, extname, relative, resolve } from "node:path";
import { error, Failure, systemError } from "../base/diagnostic.ts";
import { attempt, lstatSync, mkdirSync, readFileSync, renameSync, unlinkSync, writeFileSync } from "../base/fs.ts";
import { encodeName } from "../base/names.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import { TEMP_SUFFIX } from "../files/snapshot.ts";
import { DEPFILE_HEADER, renderDepfile } from "../integrations/depfile.ts";
import type { Checkout } from "../project/checkout.ts";

export class Depfile {
  private readonly path: string;

  /** Removes the old file, so that after a failed or killed run make tries again. */
  constructor(private readonly target: string) {
    this.path = resolve(target);
    // A depfile in the state folder is replaced even without its header. It cannot be a state file, since those have no
    // extension.
    const isInState = basename(dirname(this.path)) === STATE_FOLDER && extname(this.path) !== "";
    const isOurs = isInState || attempt(() => readFileSync(this.path, "utf8").startsWith(DEPFILE_HEADER));
    if (!isOurs && attempt(() => lstatSync(this.path).size)) {
      throw new Failure(
        error(`${target} exists, and is not a depfile that codegen wrote`, {
          hint: "name another, such as .codegen/stamp.d",
        }),
      );
    }
    attempt(() => unlinkSync(this.path));
  }

  /** `cwd` is the folder that make runs in. */
  write({ snapshot }: Checkout, cwd: string, always: boolean): void {
    const target = resolve(cwd, this.target) === this.path ? this.target : relative(cwd, this.path);
    const text = renderDepfile(snapshot, { target, cwd, facts: snapshot.facts(), always });
    if (text === undefined)
      throw new Failure(
        error(`make cannot name the file ${target}`, { hint: "use a plainer name, such as .codegen/stamp.d" }),
      );
    const temp = this.path + TEMP_SUFFIX;
    try {
      mkdirSync(dirname(this.path), { recursive: true });
      writeFileSync(temp, encodeName(text));
      renameSync(temp, this.path);
      // The rename made the folder newer than the depfile, and the folder may be a prerequisite. This write updates the
      // depfile's time.
      writeFileSync(this.path, DEPFILE_HEADER, { flag: "r+" });
    } catch (cause) {
      attempt(() => unlinkSync(temp));
      throw new Failure(systemError(`write ${this.target}`, cause));
    }
  }
}
