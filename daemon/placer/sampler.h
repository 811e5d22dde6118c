/*
 * Finds which threads do I/O on which slice. A thread that hits the cache never sleeps in a call,
 * so /proc does not show it. fanotify does, but slows each call, and so is on only for a short
 * window.
 */
#pragma once

#include "daemon/os/cgroup_tree.h"
#include "daemon/placer/placer.h"

/* Boyer and Moore's majority vote, on the node whose CPUs a thread should have. */
struct ballot {
	pid_t thread;
	const struct numa_node *node;
	unsigned int votes;
	unsigned int lead;
};

struct ballots {
	struct ballot list[TASKS_MAX];
	size_t n_ballots;
};

/* Fills zeroed ballots, for those of threads that it sees. Returns a negative errno value. */
int sample_threads(const struct placer *placer, const struct id_list *threads, uint64_t window_usec,
		   struct ballots *ballots);

void ballot_cast(struct ballot *ballot, const struct numa_node *node);

/* Whether its node has had two thirds of the votes. */
static inline bool ballot_is_clear(const struct ballot *ballot)
{
	return ballot->lead * 3 >= ballot->votes;
}
