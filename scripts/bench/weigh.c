// Runs a command, and prints to stderr its milliseconds, its peak in KB, and the peaks of the processes that it left
// behind, added up. GNU time would miss codegen's worker, for whose end codegen does not wait.
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

int main(int count, char **words) {
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  double started = now(), ms = 0;
  pid_t command = fork(), ended;
  if (command == 0) {
    execvp(words[1], words + 1);
    _exit(127);
  }
  long own = 0, left = 0;
  int status, hasFailed = 1;
  struct rusage usage;
  while ((ended = wait4(-1, &status, 0, &usage)) > 0) {
    if (ended != command) {
      left += usage.ru_maxrss;
      continue;
    }
    ms = now() - started;
    own = usage.ru_maxrss;
    hasFailed = status != 0;
  }
  fprintf(stderr, "\n%f %ld %ld\n", ms, own, left);
  return hasFailed;
}
