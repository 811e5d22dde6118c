/* Where the programs meet. */
#pragma once

#include "api/base/file.h"

#define RUN_DIR "/run/pageqos"
#define RUN_DIR_VARIABLE "PAGEQOS_RUN_DIR"
#define SOCKET_NAME "pageqos.sock"
#define RECORDS_NAME "containers"
#define UNDO_NAME "undo"
#define CPUSETS_NAME "undo-cpusets"
#define IOCOST_NAME "undo-iocost"
#define PINS_PREFIX "undo-pins-"
#define CLAIMS_NAME "claims"
#define ADDED_NAME "added"
#define LOCK_NAME "lock"

/* RUN_DIR/name. RUN_DIR_VARIABLE names another directory, for tests. */
struct path run_path(const char *name);

/* Makes the run directory, open to all, and the directory of records, open to root. */
int make_run_dirs(void);
