/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_DISK_COST_H
#define _MM_PAGEQOS_DISK_COST_H

#include <linux/types.h>

/*
 * What a disk's requests cost, in the bytes that it could read meanwhile. Each field is read and
 * written by itself, and a mismatch costs accuracy alone.
 */
struct pageqos_disk_cost {
	/* The fixed part of a read and of a write, by their direction. */
	unsigned int request_bytes[2];
	/* Of a written byte. */
	unsigned int write_percent;
	/* When they were given, or 0. */
	u64 set_jiffies;
};

/* Whether somebody has lately given the costs. Otherwise a default holds. */
bool pageqos_cost_is_given(const struct pageqos_disk_cost *cost);

u64 pageqos_bytes_cost(const struct pageqos_disk_cost *cost, int direction, size_t bytes);

/* What a request of that size costs beyond its bytes. */
u64 pageqos_request_cost(const struct pageqos_disk_cost *cost, int direction, size_t bytes);

#endif /* _MM_PAGEQOS_DISK_COST_H */
