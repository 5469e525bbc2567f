// Generated from ../constants.ts. Do not edit.

#ifdef __aarch64__
#define CALL(x64, arm64) arm64
#else
#define CALL(x64, arm64) x64
#endif

#define ARCHITECTURE CALL(3221225534L, 3221225655L)
#define GETPID CALL(39L, 172L)
#define SECCOMP CALL(317L, 277L)
#define AT_FDCWD (-100)
#define AT_SYMLINK_NOFOLLOW (256)
#define GOES_AHEAD (1)
#define HEARD (-1)
#define IS_SKIPPED (2)
#define LINES_BYTES (131072)
#define PATIENCE_MS (50)
#define REPEATS_BYTES (8388608)
#define SELF (-1)
#define PROBE_LOOK (2)
#define LINK_LOOK (3)
#define LOOK_NAMES { "read", "stat", "probe", "link" }
#define MISSING "missing"
