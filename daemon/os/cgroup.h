/*
 * Handles on cgroups. A handle keeps its directory and files open, so it reads cheaply and never
 * reaches a later cgroup at the same path. Errors are negative errno values.
 */
#pragma once

#include "api/base/cgroupfs.h"

/* io.stat can grow longest, by about 100 bytes for each disk. */
#define CGROUP_FILE_MAX_SIZE (64 * KIB)

enum cgroup_file {
	CGROUP_EVENTS,
	CPU_STAT,
	CPUSET_CPUS,
	CPUSET_MEMS,
	/* crun freezes the cgroup that its processes are in. */
	CRUN_EVENTS,
	IO_MAX,
	IO_PRESSURE,
	IO_STAT,
	IO_WEIGHT,
	MEMORY_CURRENT,
	MEMORY_HIGH,
	MEMORY_LOW,
	MEMORY_MAX,
	MEMORY_MIN,
	MEMORY_NUMA_STAT,
	MEMORY_STAT,
	MEMORY_SWAP_CURRENT,
	MEMORY_SWAP_MAX,
	PAGEQOS_COLOR,
	PAGEQOS_CURVE,
	PAGEQOS_FREE_HITS,
	PAGEQOS_IO,
	PAGEQOS_LIMIT,
	PAGEQOS_POLICY,
	PAGEQOS_STAT,
	PAGEQOS_STRICT,
	PAGEQOS_TARGET,
	PAGEQOS_WEIGHT,
	N_CGROUP_FILES,
};

struct cgroup {
	/* From the root of the hierarchy, with a leading slash. */
	char *path;
	uint64_t id;
	/* NULL for a child of the root. */
	struct cgroup *parent;
	int dir_fd;
	int fds[N_CGROUP_FILES];
	unsigned int references;
	/* As of the last cgroup_is_gone(). */
	bool is_frozen;
	bool is_gone;
};

/* Names the mount point that all paths start from. */
int cgroup_use_mount(const char *mount);

/* The directory of the cgroup at path. */
struct path cgroup_path(const char *path);

/* Returns 0 if there is no cgroup at path. */
uint64_t cgroup_id_at(const char *path);

/* Takes a reference. Returns -ENOENT unless the cgroup at path exists and has that id. */
int cgroup_open(const char *path, uint64_t id, struct cgroup **cgroup);
struct cgroup *cgroup_ref(struct cgroup *cgroup);
void cgroup_unref(struct cgroup *cgroup);
DEFINE_CLEANUP(struct cgroup *, cgroup_unref)
#define _cleanup_cgroup_ _cleanup_(cgroup_unrefp)

/* Looks again, and so brings is_gone and is_frozen up to date. */
bool cgroup_is_gone(struct cgroup *cgroup);

/* Whether memory.stat and io.stat were there when they were last read. */
bool cgroup_has_counters(const struct cgroup *cgroup);

/* Points text at the file's contents, which last until the next read. */
int cgroup_read(struct cgroup *cgroup, enum cgroup_file file, const char **text);

/* For a file that holds one number; "max" is UNLIMITED. */
int cgroup_read_u64(struct cgroup *cgroup, enum cgroup_file file, uint64_t *value);

/* The lower of its memory.max and memory.high. */
uint64_t cgroup_memory_limit(struct cgroup *cgroup);

/* How much more its own memory.swap.max and its ancestors' let it swap; 0 if that is not known. */
uint64_t cgroup_swap_room(struct cgroup *cgroup);

int cgroup_write(struct cgroup *cgroup, enum cgroup_file file, const char *text);

/* A descriptor of its directory that the caller owns, for another thread; or -1. */
int cgroup_copy_fd(const struct cgroup *cgroup);

const char *cgroup_file_name(enum cgroup_file file);

/* Has the ancestors hand down the memory and io controllers, if the cgroup lacks one. */
int cgroup_enable_controllers(struct cgroup *cgroup);
