/* Chooses what the mover does next, and holds it to its rate. */
#pragma once

#include "daemon/os/cgroup_tree.h"
#include "daemon/placer/mover.h"
#include "daemon/placer/placer.h"

/* Files that a home has been tried on. The oldest makes way. */
#define VISITED_MAX 4096

struct errands {
	struct mover mover;
	bool is_busy;
	/* Of the slice that the mover is in, or 0. */
	unsigned int tag;
	uint64_t due_usec;

	/* For a home: the volumes that are done, and the search for files that it has open. */
	size_t volumes_done;
	struct id_list processes;
	DIR *descriptors;
	uint64_t search_usec;
	uint64_t retry_usec;
	struct file_id {
		dev_t device;
		ino_t inode;
	} visited[VISITED_MAX];
	size_t n_visited;
};

/* Works for a moment if that is due. Returns when it would like to go on. */
uint64_t errands_run(struct errands *errands, struct placer *placer);

/* Pages may have gone astray, so each slice has a pass soon. */
void errands_hurry(struct placer *placer);
