// The calls that the fast path notes by itself.
import { constants } from "../../base/fs.ts";
import { AT_SYMLINK_NOFOLLOW } from "../../base/libc.ts";
import { NAMELESS, numbersOf, O_PATH } from "./calls.ts";
import type { Look } from "./report.ts";

/** A call that does no more than look at one path. `path` and `flags` are the places of those arguments. */
interface PlainLook {
  look: Look;
  /** If it is the second, the first is the folder that it starts from. */
  path: 0 | 1;
  flags?: number;
  /** With any of these flags it does more. */
  refused?: number;
  /** With any of these it does not follow a link at the end of the path. A call with no flags counts as having all. */
  noFollow?: number;
}

const MORE_THAN_READING =
  constants.O_WRONLY |
  constants.O_RDWR |
  constants.O_CREAT |
  constants.O_TRUNC |
  constants.O_DIRECTORY |
  O_PATH |
  NAMELESS;

/** Each says what its handler in calls.ts does. */
const LOOKS: Record<string, PlainLook> = {
  open: { look: "read", path: 0, flags: 1, refused: MORE_THAN_READING },
  openat: { look: "read", path: 1, flags: 2, refused: MORE_THAN_READING },
  execve: { look: "read", path: 0 },
  stat: { look: "stat", path: 0 },
  lstat: { look: "stat", path: 0, noFollow: AT_SYMLINK_NOFOLLOW },
  newfstatat: { look: "stat", path: 1, flags: 3, noFollow: AT_SYMLINK_NOFOLLOW },
  statx: { look: "stat", path: 1, flags: 2, noFollow: AT_SYMLINK_NOFOLLOW },
  access: { look: "probe", path: 0 },
  faccessat: { look: "probe", path: 1 },
  faccessat2: { look: "probe", path: 1 },
  readlink: { look: "probe", path: 0, noFollow: AT_SYMLINK_NOFOLLOW },
  readlinkat: { look: "probe", path: 1, noFollow: AT_SYMLINK_NOFOLLOW },
};

export const PLAIN_LOOKS: (PlainLook & { number: number })[] = Object.entries(LOOKS).flatMap(([name, look]) =>
  numbersOf(name).map((number) => ({ ...look, number })),
);
