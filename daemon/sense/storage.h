/*
 * Looks at each container's mounts now and then, on a thread that the tick never waits for. No path
 * of the container's is opened, so a file server that hangs holds up nothing.
 */
#pragma once

#include "daemon/sense/unshared.h"

struct registry;

struct storage {
	/* Of the last look that succeeded, if there was one. */
	bool is_known;
	struct unshared unshared;
	/* Why that may be out of date or incomplete; else "". */
	struct short_text problem;

	struct storage_look *look;
	unsigned int n_looks;
	unsigned int n_failures;
	/* When the look under way began, or the next is due. */
	uint64_t look_usec;
};

/* Takes the results of the looks that have ended, and starts a few that are due. */
void storage_tend(const struct registry *registry);

void storage_free(struct storage *storage);
