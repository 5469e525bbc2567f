// Every system call that the tracer stops at, and what it means.
import { dirname, join } from "node:path";
import {
  attempt,
  closeSync,
  constants,
  lstatOf,
  openSync,
  readlinkSync,
  readSync,
  realLocation,
  statOf,
} from "../../base/fs.ts";
import { AT_SYMLINK_NOFOLLOW, callNumber } from "../../base/libc.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { NETWORK } from "../../model/evidence.ts";
import type { CallRecorder } from "./call-recorder.ts";
import type { Tracee } from "./tracee.ts";

type Handler = (tracee: Tracee, recorder: CallRecorder) => void;

/**
 * - `namesPath`: not when it asks about an open descriptor, which the flags in this argument say
 * - `hasAddress`: only when this argument is not null
 */
export type Condition = { namesPath: number } | { hasAddress: number };

export interface TracedCall {
  number: number;
  handle: Handler;
  condition?: Condition;
}

/** The highest call that has been judged. Any later one may do something to files that is not followed. */
export const LAST_KNOWN_CALL = 469;

export const NEW_LISTENER = 8;
export const O_PATH = 0o10000000;
export const NAMELESS = 0o20000000;
const RENAME_NOREPLACE = 1;
const RENAME_EXCHANGE = 2;
const [AF_UNIX, AF_INET, AF_INET6] = [1, 2, 10];

function open(recorder: CallRecorder, path: AbsolutePath, flags: number): void {
  const { O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_RDWR, O_TRUNC, O_WRONLY } = constants;
  const cannotWrite = (): boolean => !(statOf(path)?.isFile() ?? flags & O_CREAT);
  if (flags & (O_PATH | O_DIRECTORY | NAMELESS)) recorder.look("probe", path);
  else if (!(flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC))) recorder.look("read", path);
  else if (flags & O_EXCL && flags & O_CREAT) create(recorder, path, true);
  else if (cannotWrite()) recorder.look("probe", path);
  else if (!statOf(dirname(path))) recorder.look("probe", dirname(path));
  else {
    // Bun opens a file for writing only, and cuts it to size afterwards, while `touch` leaves what it holds.
    if (!(flags & O_TRUNC) && (flags & O_APPEND || !(flags & O_WRONLY)))
      recorder.buildOn(path, flags & O_WRONLY ? "append" : "read");
    recorder.open(path, !(flags & O_TRUNC));
  }
}

/** For a call that fails if the path exists. */
function create(recorder: CallRecorder, path: AbsolutePath, opens = false): void {
  recorder.look("probe", path);
  if (!lstatOf(path)) recorder.make(path, opens);
}

/** A folder that is made and left empty must still be there for the job to be skipped, so the probe stands either way. */
function makeFolder(recorder: CallRecorder, path: AbsolutePath): void {
  recorder.look("probe", path, true);
  if (!lstatOf(path)) recorder.make(path);
}

function remove(recorder: CallRecorder, path: AbsolutePath): void {
  if (lstatOf(path)) recorder.remove(path);
}

function update(recorder: CallRecorder, path: AbsolutePath): void {
  recorder.buildOn(path);
  recorder.write(path, true);
}

function stat(recorder: CallRecorder, path: AbsolutePath, flags: number): void {
  if (flags & AT_SYMLINK_NOFOLLOW) recorder.lookAtEntry("stat", path);
  else recorder.look("stat", path);
}

function rename(recorder: CallRecorder, from: AbsolutePath, to: AbsolutePath, flags = 0): void {
  if (flags & RENAME_NOREPLACE) recorder.look("probe", to);
  if (flags & RENAME_NOREPLACE && lstatOf(to)) return;
  if (flags & RENAME_EXCHANGE) recorder.move(to, from);
  recorder.move(from, to);
}

/** The source may be a descriptor of a file with no name, which the program made itself. */
function link(recorder: CallRecorder, source: () => AbsolutePath, target: AbsolutePath): void {
  create(recorder, target);
  recorder.look("read", source());
}

function changeMetadata(recorder: CallRecorder, path: AbsolutePath | undefined): void {
  if (path === undefined || recorder.report.hasMade(path)) return;
  const stats = lstatOf(path);
  if (stats?.isFile()) update(recorder, path);
  else if (stats?.isDirectory()) recorder.saveFolder(path);
}

function truncate(recorder: CallRecorder, path: AbsolutePath | undefined, isWhole: boolean): void {
  if (path === undefined) return;
  if (isWhole) recorder.write(path, false);
  else update(recorder, path);
}

/** No call shows the interpreter of a script, so it is looked up. */
function execute(tracee: Tracee, recorder: CallRecorder, path: AbsolutePath, depth = 0): void {
  recorder.look("read", path);
  const fd = depth < 4 && statOf(path)?.isFile() ? attempt(() => openSync(path, "r")) : undefined;
  if (fd === undefined) return;
  const head = Buffer.alloc(256);
  const interpreter = /^#![ \t]*([^\s\0]+)/.exec(head.toString("utf8", 0, readSync(fd, head)))?.[1];
  closeSync(fd);
  if (interpreter) execute(tracee, recorder, tracee.resolve(interpreter), depth + 1);
}

/** The family of a socket's address, and for a local one its name. An abstract name starts with NUL. */
function addressOfSocket(tracee: Tracee, argument: number): { family: number; name: string } {
  const bytes = tracee.memory(tracee.pointer(argument), Math.max(2, Math.min(tracee.integer(argument + 1), 110)));
  const name = bytes.toString("utf8", 2).replace(/(?<!^)\0.*/s, "");
  const family = bytes.readUInt16LE();
  return { family, name: family === AF_UNIX && name !== "" && !name.startsWith("\0") ? tracee.resolve(name) : name };
}

function connect(tracee: Tracee, recorder: CallRecorder, argument: number): void {
  const { family, name } = addressOfSocket(tracee, argument);
  if (family === AF_INET || family === AF_INET6) recorder.untraced(NETWORK);
  // A socket that is not there has no daemon behind it, and the C library asks these for user names.
  const isDaemon =
    name.startsWith("\0") ||
    (!/^\/(?:dev\/log|(?:var\/)?(?:run\/(?:nscd|systemd)|lib\/sss)\/)/.test(name) && statOf(name));
  if (family === AF_UNIX && isDaemon && !recorder.hasBound(name))
    recorder.untraced({ kind: "daemon", what: `talks to a daemon (${name.replace("\0", "@")})` });
}

/** What esbuild and Bun look for when they list every folder above a module. */
const SOUGHT_ABOVE = ["package.json", "tsconfig.json", "jsconfig.json", "node_modules", ".pnp.cjs", ".pnp.data.json"];

function list(tracee: Tracee, recorder: CallRecorder, path: AbsolutePath): void {
  if (recorder.hides(path)) return;
  if (recorder.report.looks.has({ look: "list", path, isOwn: recorder.isOwn })) return;
  const program = attempt(() => readlinkSync(`/proc/${tracee.id}/exe`)) ?? "";
  if (/\/g?make$/.test(program)) recorder.listToLookUp(path);
  else if (recorder.isAboveRoot(path) && (program === process.execPath || /\/(?:esbuild|bun(?:\.exe)?)$/.test(program)))
    for (const name of SOUGHT_ABOVE) recorder.look("probe", join(path, name));
  else recorder.look("list", path);
}

function opaque(name: string): Handler {
  return (_, recorder) => recorder.untraced({ kind: "unknown", what: `uses the system call ${name}` });
}

/** A process can have only one listener, and a call that it hears does not stop for ptrace. */
export function addsListener(tracee: Tracee): boolean {
  const setsFilter = tracee.call === callNumber(317, 277) && tracee.integer(0) === 1;
  // libseccomp asks with no filter, to learn which flags the kernel has.
  return setsFilter && (tracee.integer(1) & NEW_LISTENER) !== 0 && tracee.pointer(2) !== 0;
}

function onlyStop(): void {}

/** The number on x64, the number on arm64, what to do, and when. */
type Table = Record<string, [number, number | undefined, Handler, Condition?]>;

const ON_FILES: Table = {
  open: [2, undefined, (t, w) => open(w, t.path(0), t.integer(1))],
  creat: [85, undefined, (t, w) => open(w, t.path(0), constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC)],
  openat: [257, 56, (t, w) => open(w, t.path(1, 0), t.integer(2))],
  openat2: [437, 437, (t, w) => open(w, t.path(1, 0), t.memory(t.pointer(2), 4).readInt32LE())],
  stat: [4, undefined, (t, w) => stat(w, t.path(0), 0)],
  lstat: [6, undefined, (t, w) => stat(w, t.path(0), AT_SYMLINK_NOFOLLOW)],
  newfstatat: [262, 79, (t, w) => stat(w, t.path(1, 0), t.integer(3)), { namesPath: 3 }],
  statx: [332, 291, (t, w) => stat(w, t.path(1, 0), t.integer(2)), { namesPath: 2 }],
  access: [21, undefined, (t, w) => w.look("probe", t.path(0))],
  faccessat: [269, 48, (t, w) => w.look("probe", t.path(1, 0))],
  faccessat2: [439, 439, (t, w) => w.look("probe", t.path(1, 0))],
  chdir: [80, 49, (t, w) => w.look("probe", t.path(0))],
  readlink: [89, undefined, (t, w) => w.lookAtEntry("probe", t.path(0))],
  readlinkat: [267, 78, (t, w) => w.lookAtEntry("probe", t.path(1, 0))],
  getdents: [78, undefined, (t, w) => list(t, w, t.resolve("", t.integer(0)))],
  getdents64: [217, 61, (t, w) => list(t, w, t.resolve("", t.integer(0)))],
  execve: [59, 221, (t, w) => execute(t, w, t.path(0))],
  execveat: [322, 281, (t, w) => execute(t, w, t.path(1, 0))],
  truncate: [76, 45, (t, w) => truncate(w, t.path(0), t.pointer(1) === 0)],
  ftruncate: [77, 46, (t, w) => truncate(w, t.descriptor(t.integer(0)), true)],
  rename: [82, undefined, (t, w) => rename(w, t.path(0), t.path(1))],
  renameat: [264, 38, (t, w) => rename(w, t.path(1, 0), t.path(3, 2))],
  renameat2: [316, 276, (t, w) => rename(w, t.path(1, 0), t.path(3, 2), t.integer(4))],
  mkdir: [83, undefined, (t, w) => makeFolder(w, t.path(0))],
  mkdirat: [258, 34, (t, w) => makeFolder(w, t.path(1, 0))],
  mknod: [133, undefined, (t, w) => create(w, t.path(0))],
  mknodat: [259, 33, (t, w) => create(w, t.path(1, 0))],
  symlink: [88, undefined, (t, w) => create(w, t.path(1))],
  symlinkat: [266, 36, (t, w) => create(w, t.path(2, 1))],
  link: [86, undefined, (t, w) => link(w, () => t.path(0), t.path(1))],
  linkat: [265, 37, (t, w) => link(w, () => t.path(1, 0), t.path(3, 2))],
  rmdir: [84, undefined, (t, w) => remove(w, t.path(0))],
  unlink: [87, undefined, (t, w) => remove(w, t.path(0))],
  unlinkat: [263, 35, (t, w) => remove(w, t.path(1, 0))],
  chmod: [90, undefined, (t, w) => changeMetadata(w, realLocation(t.path(0)))],
  fchmod: [91, 52, (t, w) => changeMetadata(w, t.descriptor(t.integer(0)))],
  fchmodat: [268, 53, (t, w) => changeMetadata(w, realLocation(t.path(1, 0)))],
  fchmodat2: [452, 452, (t, w) => changeMetadata(w, realLocation(t.path(1, 0)))],
  utime: [132, undefined, (t, w) => changeMetadata(w, realLocation(t.path(0)))],
  utimes: [235, undefined, (t, w) => changeMetadata(w, realLocation(t.path(0)))],
  futimesat: [261, undefined, (t, w) => changeMetadata(w, realLocation(t.path(1, 0)))],
  utimensat: [280, 88, (t, w) => changeMetadata(w, t.path(1, 0))],
};

/** These show a thread's cores or pass them on, or leave the tracer unable to give them back. See c/pairing.c. */
const FOR_PAIRING: Table = {
  sched_getaffinity: [204, 123, onlyStop],
  sched_setaffinity: [203, 122, onlyStop],
  clone: [56, 220, onlyStop],
  clone3: [435, 435, onlyStop],
  fork: [57, undefined, onlyStop],
  vfork: [58, undefined, onlyStop],
  setuid: [105, 146, onlyStop],
  setreuid: [113, 145, onlyStop],
  setresuid: [117, 147, onlyStop],
};

const OTHERS: Table = {
  bind: [49, 200, (t, w) => w.bind(addressOfSocket(t, 1).name)],
  connect: [42, 203, (t, w) => connect(t, w, 1)],
  sendto: [44, 206, (t, w) => connect(t, w, 4), { hasAddress: 4 }],
  seccomp: [
    317,
    277,
    (t, w) => addsListener(t) && w.untraced({ kind: "unknown", what: "listens to system calls itself" }),
  ],
  ptrace: [101, 117, opaque("ptrace")],
  mount: [165, 40, opaque("mount")],
  chroot: [161, 51, opaque("chroot")],
  pivot_root: [155, 41, opaque("pivot_root")],
  setns: [308, 268, opaque("setns")],
  open_by_handle_at: [304, 265, opaque("open_by_handle_at")],
  open_tree: [428, 428, opaque("open_tree")],
  move_mount: [429, 429, opaque("move_mount")],
  open_tree_attr: [467, 467, opaque("open_tree_attr")],
};

const TABLE: Table = { ...ON_FILES, ...FOR_PAIRING, ...OTHERS };

export const TRACED_CALLS: TracedCall[] = Object.values(TABLE).flatMap(([x64, arm64, handle, condition]) => {
  const number = callNumber(x64, arm64);
  return number === undefined ? [] : [{ number, handle, condition }];
});

export function numbersOf(name: string): number[] {
  const number = callNumber(TABLE[name]?.[0] as number, TABLE[name]?.[1]);
  return number === undefined ? [] : [number];
}

/** The calls that go to the listener, where there is one. */
export const FILE_CALLS: Set<number> = new Set(Object.keys(ON_FILES).flatMap(numbersOf));

/** With a listener no thread of the program is bound to a core, and these need no stop. */
export const PAIRING_CALLS: Set<number> = new Set(Object.keys(FOR_PAIRING).flatMap(numbersOf));

export const CORE_CALLS: number[] = ["sched_getaffinity", "sched_setaffinity"].flatMap(numbersOf);

export const FORK_CALLS: number[] = ["clone", "clone3", "fork", "vfork"].flatMap(numbersOf);
