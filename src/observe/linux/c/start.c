// Bears a child, and has it make a list of system calls. It stops at the first that fails.

struct steps { struct libc *c; long count, failed, error, listener, calls[16][7]; };

static int child(void *given) {
  struct steps *steps = given;
  struct libc *c = steps->c;
  long self = c->call(GETPID);
  for (long at = 0; at < steps->count; at++) {
    long *s = steps->calls[at];
    long result = c->call(s[0], s[1] == SELF ? self : s[1], s[2], s[3], s[4], s[5], s[6]);
    if (s[0] == SECCOMP) steps->listener = result;
    if (result >= 0) continue;
    steps->error = *c->errno_at;
    steps->failed = at;
    break;
  }
  return 127;
}

int start(struct steps *steps, void *stack, int flags) { return steps->c->clone(child, stack, flags, steps); }
