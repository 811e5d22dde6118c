/*
 * Finds which threads do I/O on which slice. A thread that hits the cache never sleeps in a call,
 * so /proc does not show it. fanotify does, but slows each call, and so is on only for a short
 * window.
 */
#pragma once

#include "daemon/os/cgroup_tree.h"
#include "daemon/placer/slices.h"

/* Boyer and Moore's majority vote, on the node whose CPUs a thread should have. */
struct votes {
	pid_t thread;
	const struct numa_node *node;
	unsigned int total;
	unsigned int lead;
};

struct window_votes {
	struct votes threads[TASKS_MAX];
	size_t n_threads;
};

/* Fills zeroed votes, for those of threads that it sees. Returns a negative errno value. */
int sample_threads(const struct held_slices *slices, const struct id_list *threads,
		   uint64_t window_usec, struct window_votes *votes);

void votes_add(struct votes *votes, const struct numa_node *node);

/* Whether its node has had two thirds of the votes. */
static inline bool votes_are_clear(const struct votes *votes)
{
	return votes->lead * 3 >= votes->total;
}
