/* What a container's applications moved on each file system, by the eBPF programs' counts. */
#pragma once

#include <sys/types.h>

#include "daemon/sense/bpf/programs.h"

/* A file system on more disks than this counts as one on any. */
#define FILE_SYSTEM_DISKS_MAX 4

struct file_system {
	/* As the programs have it. */
	uint64_t device;
	uint64_t totals[N_COUNTS];
	/* Since the reading before. */
	uint64_t counts[N_COUNTS];

	/* The disks below it, of which a network file system has none. */
	bool is_on_any_disk;
	dev_t disks[FILE_SYSTEM_DISKS_MAX];
	size_t n_disks;
	uint64_t resolved_usec;
};

struct file_systems {
	/* They have been read once. */
	bool known;
	/* The last takes all further ones. */
	struct file_system list[FILE_SYSTEMS_MAX];
	size_t count;
	uint64_t total_read_pages;
	uint64_t read_pages;
};

/* Adds up the CPUs' counts for that cgroup. The first reading is only a baseline. */
int file_systems_read(struct file_systems *systems, const struct programs *programs, uint64_t id);

/* In place of a reading, for a container that has not run. */
void file_systems_rest(struct file_systems *systems);

bool file_system_is_on(const struct file_system *system, dev_t disk);
