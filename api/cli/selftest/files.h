/* The loads' data. Its files have no names, so they go however the test ends. */
#pragma once

#include "api/base/error.h"

/*
 * Returns the directory, if it is on a disk and has twice that many bytes free: the test must not
 * take the last room from whoever else writes there.
 */
int files_open_directory(const char *path, uint64_t size_bytes, struct error *error);

/* Returns a new file of that size that is on the disk, and not in the cache. Shows its progress. */
int files_make(int dir_fd, uint64_t size_bytes, const char *step, struct error *error);

/* xorshift64, whose state must not be 0. */
static inline uint64_t next_random(uint64_t *state)
{
	*state ^= *state << 13;
	*state ^= *state >> 7;
	*state ^= *state << 17;
	return *state;
}
