/* The undo logs of cpusets and of threads' affinities. Errors are negative errno values. */
#pragma once

#include "api/idset.h"
#include "api/pageqos.pb-c.h"

/* A set of CPUs or nodes that pageqos has made smaller. */
struct narrowing {
	/* Empty if it allowed everything. */
	struct idset original;
	/* It holds one of these two, which differ only during a change. */
	struct idset written;
	struct idset writing;
};

struct narrowing_log {
	Pageqos__Narrowing *entries;
	size_t n_entries;
	bool out_of_memory;
};

/* subject says what was narrowed, and its strings must last until the log is saved. */
void narrowing_log_add(struct narrowing_log *log, Pageqos__Narrowing subject,
		       const struct narrowing *narrowing);

/* Replaces the file of that name in the run directory, or removes it. Frees the log. */
int narrowing_log_save(struct narrowing_log *log, const char *name);

typedef int narrowing_undo(const Pageqos__Narrowing *subject, const struct narrowing *narrowing);

/*
 * Calls first for each entry of that file, and after all of those second, which may be NULL.
 * Removes the file unless a call fails.
 */
int narrowing_log_replay(const char *name, narrowing_undo *first, narrowing_undo *second);

static inline bool narrowing_holds(const struct narrowing *narrowing, const struct idset *value)
{
	return idset_equal(value, &narrowing->written) || idset_equal(value, &narrowing->writing);
}
