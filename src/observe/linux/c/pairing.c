// Keeps the tracer on one core with a thread that makes call after call. Left alone, the kernel moves each of the
// two to an idle core, and on many machines the waking of that core and its cold caches are most of what a call costs.
//
// With a listener only the tracer is bound, since its answer brings the thread along. Without one the thread is bound too.
// Such a pair is parted before anything but a plain look of that thread goes on, and every call that shows a thread's cores
// or passes them on is a stop. So it shows only in a status file of /proc that was opened before the looks and is read after.

enum { GET_CORES = CALL(204, 123), SET_CORES = CALL(203, 122), GET_CORE = CALL(309, 168) };
struct cores { unsigned long bits[16]; };
/* The thread is 0 unless it is bound too. */
struct pair { long is_bound, thread; struct cores own, theirs; };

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

static int bind_to(struct libc *c, long id, int core, struct cores *before) {
  struct cores one;
  for (int at = 0; at < 16; at++) one.bits[at] = at == core / 64 ? 1ul << core % 64 : 0;
  return get_cores(c, id, before) && set_cores(c, id, &one);
}

/* Binds the tracer to the core that the kernel has chosen for a stopped thread, and that thread too. */
static void join(struct libc *c, struct pair *pair, long id) {
  int core = core_of(c, id);
  pair->is_bound = core >= 0 && bind_to(c, 0, core, &pair->own);
  if (pair->is_bound && bind_to(c, id, core, &pair->theirs)) pair->thread = id;
}

/* Binds the tracer to the core that it is on, which is that of the thread that the listener has heard. */
static void stay(struct libc *c, struct pair *pair) {
  int core;
  pair->is_bound = c->call(GET_CORE, &core, 0L, 0L) == 0 && bind_to(c, 0, core, &pair->own);
}

static void part(struct libc *c, struct pair *pair) {
  if (pair->thread) set_cores(c, pair->thread, &pair->theirs);
  if (pair->is_bound) set_cores(c, 0, &pair->own);
  pair->is_bound = pair->thread = 0;
}
