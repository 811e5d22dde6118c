/*
 * Scans a container's mounts now and then, on a thread that the tick never waits for. No path of
 * the container's is opened, so a file server that hangs holds up nothing.
 */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/container.h"
#include "daemon/sense/unshared.h"

struct storage {
	/* Of the last scan that succeeded, if there was one. */
	bool is_known;
	struct unshared unshared;
	/* Why that may be out of date or incomplete; else "". */
	struct short_text problem;

	struct job *scan;
	unsigned int n_scans;
	unsigned int n_failures;
	/* When the scan under way began, or the next is due. */
	uint64_t scan_usec;
};

/* Takes the result of a scan that has ended. Returns when the next is due, or UNLIMITED. */
uint64_t storage_collect(struct storage *storage);

void storage_scan(struct storage *storage, const struct container *container);
void storage_describe(struct storage *storage, struct arena *arena, Pageqos__ContainerStatus *out);
void storage_free(struct storage *storage);
