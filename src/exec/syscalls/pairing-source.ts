// The C that puts the tracer on one core with a thread that makes stop after stop, where there is no listener. Left alone,
// the kernel wakes each of the two on an idle core, and on many machines that waking is most of what a stop costs.
//
// A pair is parted before anything but a plain look of that thread goes on, and every call that shows a thread's cores or
// passes them on is a stop. So it shows only in a status file of /proc that was opened before the looks and is read after.

import { callNumber } from "../../base/libc.ts";

export const PAIRING_SOURCE = `
enum { GET_CORES = ${callNumber(204, 123)}, SET_CORES = ${callNumber(203, 122)} };
struct cores { unsigned long bits[16]; };
/* The thread is 0 while there is no pair. */
struct pair { long thread; struct cores own, theirs; };

static int get_cores(struct libc *c, long id, struct cores *cores) {
  return c->call(GET_CORES, id, sizeof *cores, cores) > 0;
}

static int set_cores(struct libc *c, long id, struct cores *cores) {
  return c->call(SET_CORES, id, sizeof *cores, cores) == 0;
}

/* The core that a thread last ran on, which is the 37th field after its name, or -1. */
static int core_of(struct libc *c, long id) {
  char text[1024];
  c->sprintf(text, "/proc/%ld/task/%ld/stat", id, id);
  long fd = c->call(OPENAT, AT_FDCWD, text, 0L);
  if (fd < 0) return -1;
  long size = c->call(READ, fd, text, sizeof text), at = size - 1;
  c->call(CLOSE, fd);
  while (at > 0 && text[at] != ')') at--;
  int spaces = 0, core = 0;
  for (; at > 0 && at < size && spaces <= 37; at++)
    if (text[at] == ' ') spaces++;
    else if (spaces == 37) core = 10 * core + text[at] - '0';
  return spaces > 37 ? core : -1;
}

/* Binds a thread to the core that the kernel has chosen for it, and the tracer too. */
static void join(struct libc *c, struct pair *pair, long id) {
  struct cores shared;
  int core = core_of(c, id);
  if (core < 0 || !get_cores(c, 0, &pair->own) || !get_cores(c, id, &pair->theirs)) return;
  for (int at = 0; at < 16; at++) shared.bits[at] = at == core / 64 ? 1ul << core % 64 : 0;
  pair->thread = id;
  if (set_cores(c, 0, &shared)) set_cores(c, id, &shared);
}

static void part(struct libc *c, struct pair *pair) {
  if (!pair->thread) return;
  set_cores(c, pair->thread, &pair->theirs);
  set_cores(c, 0, &pair->own);
  pair->thread = 0;
}
`;
