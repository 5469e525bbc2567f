// Hears of calls from seccomp's listener. Unlike a ptrace stop, such a call wakes the tracer on the caller's own
// core, which has just become free, and the answer wakes the caller there again.
//
// Births, deaths and signals still come through ptrace, and SIGCHLD tells of them. A signal that came just before a wait
// for the listener would not end it. But the kernel refuses to fill a notice that is not blank, so the handler marks it.

enum {
  IOCTL = CALL(16, 29), PPOLL = CALL(271, 73), SET_MASK = CALL(14, 135),
  KILL_THREAD = CALL(200, 130), RECEIVE = 0xc0502100, SEND = 0xc0182101, LET_THROUGH = 1,
  SIGCHLD = 17, SA_RESTART = 0x10000000, UNBLOCK = 1, NO_HANG = 1, POLLIN = 1, POLLHUP = 16
};
/* The descriptor is -1 while there is none. An answer that is owed is GOES_AHEAD or IS_SKIPPED. */
struct listener { int fd, owes_answer; };

/* The call that was heard last. The kernel leaves the mark 0. */
static volatile struct { long ticket; int thread, mark, call; unsigned architecture; long ip, args[6]; } notice;
static volatile int has_news;
static struct libc *handler_libc;
static long waiting_thread;

static void on_child(int signal) {
  has_news = notice.mark = 1;
  if (handler_libc->call(GET_THREAD) != waiting_thread) handler_libc->call(KILL_THREAD, waiting_thread, (long)SIGCHLD);
}

static int watch_children(struct libc *c) {
  long mask = 1L << (SIGCHLD - 1);
  handler_libc = c;
  waiting_thread = c->call(GET_THREAD);
  return on_signal(c, SIGCHLD, on_child, SA_RESTART) && c->call(SET_MASK, (long)UNBLOCK, &mask, 0L, 8L) == 0;
}

static int state_of(struct libc *c, struct listener *listener) {
  struct { int fd; short asked, found; } polled;
  long no_time[2] = { 0, 0 };
  polled.fd = listener->fd, polled.asked = POLLIN, polled.found = 0;
  c->call(PPOLL, &polled, 1L, no_time, 0L, 8L);
  return polled.found;
}

static void let_through(struct libc *c, struct listener *listener) {
  long answer[3] = { notice.ticket, 0, listener->owes_answer == IS_SKIPPED ? 0 : (long)LET_THROUGH << 32 };
  while (c->call(IOCTL, (long)listener->fd, (long)SEND, answer) < 0 && *c->errno_at == EINTR);
  listener->owes_answer = 0;
}

/* Like wait_for_child, but a call that the listener hears ends it too. */
static long wait_for_either(struct libc *c, struct listener *listener, int *status, long flags, struct info *info) {
  for (;;) {
    for (int at = 0; at < sizeof notice / 8; at++) ((volatile long *)&notice)[at] = 0;
    if (is_due) return -EINTR;
    if (has_news) {
      has_news = 0;
      long id = wait_for_child(c, status, flags | NO_HANG);
      /* One signal may stand for several stops. */
      if (id) return has_news = 1, id;
    }
    if (flags & NO_HANG && !(state_of(c, listener) & POLLIN)) return 0;
    if (c->call(IOCTL, (long)listener->fd, (long)RECEIVE, &notice) == 0) break;
    /* No process that has the filter is left. */
    if (!has_news && state_of(c, listener) & POLLHUP) return wait_for_child(c, status, flags);
  }
  *status = HEARD;
  info->architecture = notice.architecture;
  info->call = notice.call;
  for (int at = 0; at < 6; at++) info->args[at] = notice.args[at];
  return notice.thread;
}
