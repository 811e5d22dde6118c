/* From the slices setting to the directories that it names at present. */
#pragma once

#include "api/pageqos.pb-c.h"
#include "api/settings/slices.h"
#include "daemon/placer/placer.h"

/* A directory that is a slice at present. */
struct held_slice {
	/* Never reused; also its name in the kernel. */
	unsigned int tag;
	const struct slice *rule;
	/* As the container sees it. */
	struct short_text directory;
	int fd;
	struct stat inode;
	struct site site;
	/* Holds the claim against other containers. */
	int lock_fd;
	bool was_seen;
	/* Its node, and on the patched kernel the counts as of this round. */
	Pageqos__SliceStatus status;
	uint64_t migrations;
};

struct held_slices {
	/* In rising order of tag. */
	struct held_slice list[SLICES_MAX];
	size_t n_slices;
	/* Of threads by the patched kernel, in all. */
	uint64_t migrations;
};

/* From now on the patched kernel places pages and threads. Returns false if it cannot. */
bool slices_use_kernel(const struct placer *placer);

/* Finds the directories that the rules name now, claims new ones and releases the rest. */
const struct held_slices *slices_refresh(struct placer *placer, const struct slices *rules);
