// The two files of `generate --depfile --stamp`.
import { dirname, relative, resolve } from "node:path";
import { error, Failure, systemError } from "../base/diagnostic.ts";
import { attempt, lstatSync, mkdirSync, readFileSync, unlinkSync, writeFileSync } from "../base/fs.ts";
import { encodeName } from "../base/names.ts";
import { Ownership } from "../files/ownership.ts";
import { DEPFILE_HEADER } from "../integrations/depfile.ts";
import { escapePlainly, renderPlainDepfile } from "../integrations/plain-depfile.ts";
import type { Checkout } from "../project/checkout.ts";

/** The plain form has no comments, so it is known by its shape: a target alone, and then one name on each line. */
const PLAIN = /^[^\n]+:(?: \\\n {2}[^\n]*[^\\\n])+\n$/;

function save(name: string, text: string): void {
  try {
    mkdirSync(dirname(resolve(name)), { recursive: true });
    writeFileSync(name, encodeName(text));
  } catch (cause) {
    attempt(() => unlinkSync(name));
    throw new Failure(systemError(`write ${name}`, cause));
  }
}

export class Stamp {
  private readonly target: string;

  /**
   * Removes the old stamp, so that after a failed or killed run the build tries again. `cwd` is the folder that the
   * build runs in.
   */
  constructor(
    private readonly stamp: string,
    private readonly depfile: string,
    private readonly cwd: string,
  ) {
    this.target = resolve(cwd, stamp) === resolve(stamp) ? stamp : relative(cwd, resolve(stamp));
    const refuse = (message: string): Failure =>
      new Failure(error(message, { hint: "use names such as --depfile build/stamp.d --stamp build/stamp" }));
    if (resolve(stamp) === resolve(depfile)) throw refuse("--stamp and --depfile name the same file");
    if (escapePlainly(this.target.replaceAll("\\", "/")) === undefined)
      throw refuse(`a depfile cannot name the file ${this.target}`);
    const stats = attempt(() => lstatSync(stamp));
    if (stats && (stats.size > 0 || !stats.isFile())) throw refuse(`${stamp} exists, and is not an empty file`);
    const old = attempt(() => readFileSync(depfile, "utf8"));
    if (old && !old.startsWith(DEPFILE_HEADER) && !PLAIN.test(old))
      throw refuse(`${depfile} exists, and is not a depfile that codegen wrote`);
    attempt(() => unlinkSync(stamp));
  }

  write({ snapshot, state }: Checkout, always: boolean): void {
    const { files } = new Ownership(state, false);
    const outputs = new Set([...files].flatMap(([key, { removal }]) => (removal !== "free" ? [] : [key])));
    const request = { target: this.target, cwd: this.cwd, facts: snapshot.facts(), always };
    save(this.depfile, renderPlainDepfile(snapshot, request, outputs) ?? "");
    save(this.stamp, "");
    // Making the stamp changed its folder, which may be a prerequisite. A second write leaves the stamp the newer.
    save(this.stamp, "");
  }
}
