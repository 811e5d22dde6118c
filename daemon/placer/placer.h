/* What the parts of pageqos-placer share. */
#pragma once

#include <sys/stat.h>

#include "api/protocol/paths.h"
#include "api/settings/bundle.h"
#include "api/settings/slices.h"
#include "daemon/os/topology.h"

#define KERNEL_FILE "memory.pageqos.slices"

/* A directory that is a slice at present. */
struct held_slice {
	/* Never reused; also its name in the kernel. */
	unsigned int tag;
	const struct slice *rule;
	/* As the container sees it. */
	struct short_text directory;
	int fd;
	dev_t device;
	ino_t inode;
	unsigned int node;
	struct site site;
	/* Holds the claim against other containers. */
	int lock_fd;
	bool was_seen;

	/* Passes over its files: how many, when the next is due, and what the last one found. */
	unsigned int passes;
	uint64_t pass_usec;
	uint64_t cache_bytes;
	uint64_t placed_bytes;
	/* The kernel's count, as of the last report. */
	uint64_t migrations;
};

struct placer {
	const char *cgroup;
	int cgroup_fd;
	int root_fd;
	struct topology topology;
	struct cpuset allowed;

	/* HOME_NONE, or the node for its memory. */
	int home;
	const char *volumes[VOLUMES_MAX];
	size_t n_volumes;

	struct slices rules;
	struct held_slice slices[SLICES_MAX];
	size_t n_slices;
	unsigned int last_tag;
	/* KERNEL_FILE, or -1 when threads are sampled instead. */
	int kernel_fd;

	/* The first that has come up in this round, or "". */
	struct error problem;
	/* Since the last report. */
	uint64_t migrations;
	uint64_t moved_bytes;
};

#define note_problem(placer, ...) \
	((placer)->problem.text[0] ? 0 : error_set(&(placer)->problem, 0, __VA_ARGS__))

/* Opens a path as the container sees it, with O_PATH. No link leads out of its root. */
int placer_open(const struct placer *placer, const char *path);

/* Finds the directories that the rules name now, claims new ones and lets go of the rest. */
void slices_refresh(struct placer *placer);

/* Returns NULL once it has gone. */
struct held_slice *slice_by_tag(struct placer *placer, unsigned int tag);
