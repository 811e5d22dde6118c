/* Where the programs meet. */
#pragma once

#include <limits.h>

#define RUN_DIR "/run/pageqos"
#define RUN_DIR_VARIABLE "PAGEQOS_RUN_DIR"
#define SOCKET_NAME "pageqos.sock"
#define RECORDS_NAME "containers"
#define UNDO_NAME "undo"
#define ADDED_NAME "added"
#define LOCK_NAME "lock"

struct path {
	char text[PATH_MAX];
};

/* RUN_DIR/name. RUN_DIR_VARIABLE names another directory, for tests. */
struct path run_path(const char *name);

/* Makes the run directory, open to all, and the directory of records, open to root. */
int make_run_dirs(void);
