/*
 * Goes through the regular files under a directory that a tenant can write. It follows no symbolic
 * link, stays on one mount, and opens nothing else.
 */
#pragma once

#include <sys/stat.h>

#include "api/base/file.h"

/* What lies deeper, or beyond so many entries, is left out. */
#define TREE_DEPTH_MAX 32
#define TREE_ENTRIES_MAX 65536

struct tree {
	DIR *levels[TREE_DEPTH_MAX];
	size_t depth;
	size_t entries;
	/* For a tree that is a single file. */
	bool has_file;
	int file_fd;

	/* Smaller files are left out, as empty ones always are. */
	uint64_t min_bytes;
	/* So are entries that the kernel would have to look up on the disk. */
	bool is_cached_only;
	/* May be NULL. Returns true for a subdirectory that is to be left out. */
	bool (*skips)(const struct stat *directory);
};

/* Whether the descriptor is on a file system whose cache can be placed: a local disk's. */
bool is_placeable(int fd);
bool is_on_overlay(int fd);

/* Starts a zeroed or closed tree at fd, which may be O_PATH, and stays the caller's. */
void tree_open(struct tree *tree, int fd);

/* Returns a descriptor to read, -EAGAIN after an entry that is no file, or -ENOENT at the end. */
int tree_next(struct tree *tree, struct stat *status);

void tree_close(struct tree *tree);

/* "/proc/self/fd/N" */
struct short_text fd_path(int fd);

/* openat2() with O_CLOEXEC. Returns the descriptor, or a negative errno value. */
int open_confined(int dir_fd, const char *path, int flags, uint64_t resolve);
