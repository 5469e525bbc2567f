#include <stdio.h>
#include <stdlib.h>

const char *status_text(int code);

int main(int argc, char **argv) {
  puts(status_text(argc > 1 ? atoi(argv[1]) : 200));
  return 0;
}
