// The parts of the tracer that are C, as one unit. It uses no header or library, since the machine may have none.

#include "constants.h"

enum {
  OPENAT = CALL(257, 56), READ = CALL(0, 63), CLOSE = CALL(3, 57),
  WAIT4 = CALL(61, 260), GET_THREAD = CALL(186, 178), EINTR = 4
};
struct libc {
  long (*call)(long, ...);
  int (*clone)(int (*)(void *), void *, int, void *);
  int (*sigaction)(int, void *, void *);
  char *(*strstr)(char *, char *);
  long (*strcspn)(char *, char *);
  int (*sprintf)(char *, char *, ...);
  int *errno_at;
};
/* The kernel's ptrace_syscall_info. */
struct info { int op; unsigned architecture; long ip, sp, call, args[6], data; };

/* The timer has gone off. */
static volatile int is_due;

static int on_signal(struct libc *c, int signal, void (*handler)(int), int flags) {
  long action[19];
  for (int at = 0; at < 19; at++) action[at] = at == 0 ? (long)handler : at == 17 ? flags : 0;
  return c->sigaction(signal, action, 0) == 0;
}

/* Gives a thread's id, or else 0 or a negative errno. */
static long wait_for_child(struct libc *c, int *status, long flags) {
  long id = c->call(WAIT4, -1L, status, flags, 0L);
  return id < 0 ? -*c->errno_at : id;
}

#include "start.c"
#include "pairing.c"
#include "listener.c"
#include "repeats.c"
#include "fast-path.c"

/* Each function that Bun exports takes it another millisecond, so one gives the addresses of the others. */
void *find_function(int at) { return at == 0 ? (void *)start : at == 1 ? (void *)set_up : (void *)next_stop; }
