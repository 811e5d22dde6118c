/* Gives threads back the affinity that they had before a placer pinned them, from its undo log. */
#pragma once

#include <sys/types.h>

/* For one placer, which has ended. Any thread may call it. */
int unpin(pid_t placer);

/* For all that an earlier daemon had started. */
int unpin_all(void);
