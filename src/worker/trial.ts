// Keeps a trial from having any effect. Writes outside its scratch folders are dropped, and it ends before anything
// else that could be seen. A job that needs what it wrote then gives other bytes, which only keeps its group tied.

import { IS_WINDOWS } from "../base/paths.ts";
import { fs, readFlags } from "../observe/js/fs-forms.ts";
import type { AnyFunction } from "../observe/js/patch.ts";
import { wrap } from "../observe/js/patch.ts";
import type { Tracer } from "../observe/js/tracer.ts";

const NOWHERE = IS_WINDOWS ? "NUL" : "/dev/null";

/** For each function, the arguments that name what it changes. */
const CHANGES: Record<string, number[]> = {
  ...{ writeFile: [0], appendFile: [0], truncate: [0], chmod: [0], chown: [0], utimes: [0], mkdir: [0] },
  ...{ unlink: [0], rm: [0], rmdir: [0], rename: [0, 1], copyFile: [1], cp: [1], link: [1], symlink: [1] },
};

export function muteEffects(tracer: Tracer): void {
  const { kill, pid } = process;
  const isReal = (target: unknown): boolean =>
    tracer.keyOf(target instanceof Blob ? (target as Bun.BunFile).name : target) !== undefined;
  for (const [name, places] of Object.entries(CHANGES)) {
    const drops = (args: unknown[]): boolean => places.some((at) => isReal(args[at]));
    wrap(fs, `${name}Sync`, (original, args) => (drops(args) ? undefined : original(...args)));
    wrap(fs.promises, name, (original, args) => (drops(args) ? Promise.resolve() : original(...args)));
    wrap(fs, name, (original, args) =>
      drops(args) ? process.nextTick(args.at(-1) as AnyFunction, null) : original(...args),
    );
  }
  const redirect = (owner: object, name: string, writes: (flags: unknown) => boolean): void =>
    wrap(owner, name, (original, [target, ...rest]) =>
      original(writes(rest[0]) && isReal(target) ? NOWHERE : target, ...rest),
    );
  const opensForWriting = (flags: unknown): boolean =>
    /^(?:string|number)$/.test(typeof flags) && readFlags(flags).writes;
  for (const [owner, name] of [
    [fs, "open"],
    [fs, "openSync"],
    [fs.promises, "open"],
  ] as const)
    redirect(owner, name, opensForWriting);
  redirect(fs, "createWriteStream", () => true);
  redirect(Bun, "write", () => true);
  tracer.onEffect = (): void => void kill(pid, "SIGKILL");
}
