/* The undo logs of cpusets and of threads' affinities. Errors are negative errno values. */
#pragma once

#include "api/base/idset.h"
#include "api/protocol/arena.h"

struct mask_log {
	Pageqos__NarrowingLog message;
	struct arena arena;
};

/* subject says whose mask it is, and its strings must last until the log is saved. */
void mask_log_add(struct mask_log *log, Pageqos__Narrowing subject, const struct saved_mask *mask);

/* Replaces the file of that name in the run directory, or removes it. Frees the log. */
int mask_log_save(struct mask_log *log, const char *name);

typedef int mask_undo(const Pageqos__Narrowing *subject, const struct saved_mask *mask);

/*
 * Calls first for each entry of that file, and after all of those second, which may be NULL.
 * Removes the file unless a call fails.
 */
int mask_log_replay(const char *name, mask_undo *first, mask_undo *second);

/* The name, in the run directory, of the undo log of the placer with that pid. */
struct short_text pins_log_name(pid_t placer);
