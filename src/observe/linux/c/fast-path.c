// The fast path. `next_stop` waits as `wait4` does, but notes a plain look at a path by itself and lets the thread
// go on. Whatever it is not sure of, it hands over.

/* What JSON would have to escape. */
#define ESCAPED "\42\134\1\2\3\4\5\6\7\10\11\12\13\14\15\16\17\20\21\22\23\24\25\26\27\30\31\32\33\34\35\36\37"

enum {
  /* The room for a path: half for the folder that it starts from, and half for its text. */
  PATH_BYTES = 768,
  PTRACE = CALL(101, 117), READ_MEMORY = CALL(310, 270),
  READLINKAT = CALL(267, 78), STATX = CALL(332, 291),
  TIMER_CREATE = CALL(222, 107), TIMER_SET = CALL(223, 110), EXECVE = CALL(59, 221),
  CONTINUE = 7, GET_SYSCALL_INFO = 0x420e, SECCOMP_STOP = 0x7057f, BASIC_STATS = 0x7ff,
  FOLDER = 4, REGULAR = 8, LINK = 10, ENOENT = 2, ENOTDIR = 20, MONOTONIC = 1, TO_THREAD = 4, SIGURG = 23,
  HALF = PATH_BYTES / 2 - 1, LONGEST_LINE = PATH_BYTES + 128,
  /* So many stops in a row make a pair. Threads that take turns are at work side by side, and each needs its own core. */
  STREAK = 32,
  /* Binding the tracer alone pays sooner. But another thread that calls meanwhile is drawn to the same core. So each such
     call doubles the streak that it takes, until a thread has made the longest streak alone. */
  SHORTEST_STREAK = 6, LONGEST_STREAK = 96
};
/* What to do with a stopped thread. GO_FREE lets it go on with its own cores. */
enum verdict { HAND_OVER, GO, GO_FREE };
/* A call with no path, which is -1 then, only has to part a pair. The last rule has no call. */
struct rule { long call, look, path, flags, refused, no_follow; };
struct fast_path {
  int status, length, is_open, is_new, may_pair, has_timer, can_listen;
  struct listener listener;
  int timer, needed_streak;
  long *own_threads; struct libc *c; struct rule *rules; char *lines; struct info *info; struct repeats *repeats;
};
struct statx { char a[28]; unsigned short mode; unsigned long inode; long size, b[8], seconds; int nanoseconds, c[33]; };

/* Whether an absolute path has no empty part, no "." and no "..", names no descriptor of the thread, and needs no escapes. */
static int is_plain(struct libc *c, char *path) {
  for (char *slash = path; (slash = c->strstr(slash, "/")); ) {
    char *end = ++slash;
    for (int dots = 0; dots < 2 && *end == '.'; dots++) end++;
    if (*end == '/' || !*end) return 0;
  }
  return !c->strstr(path, "/fd/") && !c->strstr(path, "/cwd") && !path[c->strcspn(path, ESCAPED)];
}

/* Writes the absolute path that a call names, and gives its length. 0 if it is too long, or not plain. */
static long read_path(struct libc *c, long id, int folder, long address, char *path) {
  char text[HALF + 1], link[48];
  long to[2] = { (long)text, HALF }, from[2] = { address, HALF };
  long size = c->call(READ_MEMORY, id, to, 1L, from, 1L, 0L), start = 0;
  if (size <= 0) return 0;
  text[size] = 0;
  if (*text != '/') {
    c->sprintf(link, folder == AT_FDCWD ? "/proc/%ld/cwd" : "/proc/%ld/fd/%d", id, folder);
    start = c->call(READLINKAT, (long)AT_FDCWD, link, path, (long)HALF);
    /* The name of a folder that has been removed ends with "(deleted)". */
    if (start <= 0 || start == HALF || *path != '/' || path[start - 1] == ')') return 0;
    path[start++] = '/';
  }
  long dot = text[0] != '.' ? 0 : text[1] == '/' ? 2 : !text[1], length = c->sprintf(path + start, "%s", text + dot);
  if (dot + length == size) return 0;
  if (dot && !length) path[--start] = 0;
  if (length > 1 && path[start + length - 1] == '/') path[start + --length] = 0;
  return is_plain(c, path) ? start + length : 0;
}

/* Whether the answer is sure to be the one that the runtime's own stat gives. The mode of a missing file is 0. */
static int find(struct libc *c, char *path, long flags, struct statx *found) {
  if (c->call(STATX, (long)AT_FDCWD, path, flags, BASIC_STATS, found) == 0)
    return found->inode >> 53 == 0 && (unsigned long)found->seconds >> 33 == 0;
  found->mode = 0;
  return *c->errno_at == ENOENT || *c->errno_at == ENOTDIR;
}

/* A script has an interpreter too, which the handler looks up. */
static int is_binary(struct libc *c, char *path) {
  char first = '#';
  long fd = c->call(OPENAT, AT_FDCWD, path, 0L);
  if (fd >= 0) c->call(READ, fd, &first, 1L), c->call(CLOSE, fd);
  return first != '#';
}

/* An Access of report.ts, with the stamp that stampAt gives. */
static void write_line(struct fast_path *fast, long look, char *path, struct statx *found, int is_own) {
  struct libc *c = fast->c;
  static char names[][8] = LOOK_NAMES;
  char exact[64];
  int type = found->mode >> 12;
  char *stamp = type == REGULAR ? "file" : type == FOLDER ? "dir" : type ? "other" : MISSING;
  if (type == REGULAR && look != PROBE_LOOK && look != LINK_LOOK) {
    double ms = found->seconds * 1000.0 + found->nanoseconds / 1e6;
    c->sprintf(stamp = exact, "%ld %lu %ld", found->size, found->inode, (long)(ms * 1000));
  }
  char *format = "{\"look\":\"%s\",\"path\":\"%s\",\"stamp\":\"%s\"%s}\n";
  fast->length += c->sprintf(fast->lines + fast->length, format, names[look], path, stamp, is_own ? ",\"isOwn\":true" : "");
}

/* Notes the call that a thread is stopped at, if it is a plain look. */
static enum verdict note(struct fast_path *fast, long id) {
  struct libc *c = fast->c;
  struct info *info = fast->info;
  if (fast->status == SECCOMP_STOP && c->call(PTRACE, GET_SYSCALL_INFO, id, sizeof *info, info) < 0) return HAND_OVER;
  if (info->architecture != ARCHITECTURE) return HAND_OVER;
  struct rule *rule = fast->rules;
  while (rule->call && rule->call != info->call) rule++;
  if (!rule->call) return HAND_OVER;
  if (rule->path < 0) return GO_FREE;
  long flags = rule->flags ? info->args[rule->flags] : -1;
  if (flags & rule->refused) return HAND_OVER;

  long room[PATH_BYTES / 8 + 1], *own = fast->own_threads;
  char *path = (char *)room;
  while (*own && *own != id) own++;
  long length = read_path(c, id, rule->path ? info->args[0] : AT_FDCWD, info->args[rule->path], path);
  if (!length) return HAND_OVER;

  /* A file in /proc may show the thread's cores, and a thread that runs a program may get another id. */
  enum verdict verdict = info->call == EXECVE || c->strstr(path, "/proc/") ? GO_FREE : GO;
  long follows = !(flags & rule->no_follow), look = rule->look, is_own = *own != 0;
  if (follows && info->call != EXECVE && is_repeat(fast->repeats, 2 * look + is_own, path, length, 0)) return verdict;

  struct statx found;
  if (!find(c, path, follows ? 0 : AT_SYMLINK_NOFOLLOW, &found)) return HAND_OVER;
  if (found.mode >> 12 == LINK) look = LINK_LOOK;
  if (look == LINK_LOOK && !find(c, path, 0, &found)) return HAND_OVER;
  if (info->call == EXECVE && found.mode >> 12 == REGULAR && !is_binary(c, path)) return HAND_OVER;
  if (!is_repeat(fast->repeats, 2 * look + is_own, path, length, 1)) write_line(fast, look, path, &found, is_own);
  return verdict;
}

static void on_timer(int signal) { is_due = notice.mark = 1; }

/* Arranges for the signals that end a wait of this thread. */
void set_up(struct fast_path *fast) {
  struct libc *c = fast->c;
  int event[16];
  for (int at = 0; at < 16; at++) event[at] = 0;
  event[2] = SIGURG, event[3] = TO_THREAD, event[4] = c->call(GET_THREAD);
  fast->has_timer = on_signal(c, SIGURG, on_timer, 0) && c->call(TIMER_CREATE, MONOTONIC, event, &fast->timer) == 0;
  fast->can_listen = fast->can_listen && watch_children(c);
}

/* It repeats, since a signal that comes between two waits ends neither. */
static void set_timer(struct fast_path *fast, long nanoseconds) {
  long times[4] = { 0, nanoseconds, 0, nanoseconds };
  fast->c->call(TIMER_SET, (long)fast->timer, 0L, times, 0L);
}

/* Gives a thread's id, with its status in `fast`, or else 0 or a negative errno. */
int next_stop(struct fast_path *fast, int flags, int is_owing) {
  struct libc *c = fast->c;
  struct listener *listener = &fast->listener;
  struct pair pair;
  pair.is_bound = pair.thread = 0;
  long id, last = 0;
  int is_timed = 0, streak = 0;
  if (listener->owes_answer) let_through(c, listener);
  if (fast->is_new) forget(fast->repeats), fast->needed_streak = SHORTEST_STREAK, fast->is_new = 0;
  for (fast->length = 0, is_due = 0; ; last = id) {
    if (!is_timed && (is_owing || last)) set_timer(fast, PATIENCE_MS * 1000000L), is_timed = 1;
    if (fast->length > LINES_BYTES - LONGEST_LINE) id = -EINTR;
    else if (listener->fd < 0) id = wait_for_child(c, &fast->status, flags);
    else id = wait_for_either(c, listener, &fast->status, flags, fast->info);
    int is_heard = fast->status == HEARD, is_at_call = id > 0 && (is_heard || fast->status == SECCOMP_STOP);
    if (pair.is_bound && is_at_call && id != last && fast->needed_streak < LONGEST_STREAK) fast->needed_streak *= 2;
    enum verdict verdict = is_at_call && fast->is_open ? note(fast, id) : HAND_OVER;
    if (verdict == HAND_OVER) break;
    streak = id == last && verdict == GO ? streak + 1 : 1;
    if (streak == 1) part(c, &pair);
    if (streak == fast->needed_streak && is_heard) stay(c, &pair);
    if (streak == LONGEST_STREAK) fast->needed_streak = SHORTEST_STREAK;
    if (streak == STREAK && fast->may_pair) join(c, &pair, id);
    if (is_heard) let_through(c, listener);
    else c->call(PTRACE, CONTINUE, id, 0L, 0L);
  }
  if (is_timed) set_timer(fast, 0);
  part(c, &pair);
  return id;
}
