#include "daemon/policy/numa/home.h"

/*
 * A container that is bound to a full node would be killed, or have a neighbour killed. So it is
 * let go while a quarter of the node could still be freed, and bound again from a third.
 */
#define MARGIN_DIVISOR 4
#define HYSTERESIS_DIVISOR 12

/* The daemon waits while the kernel moves all mapped pages, in one pass for each thread. */
#define MAPPED_MAX_BYTES (64 * MIB)
#define THREADS_MAX 32

static bool is_better(const struct home_candidate *a, const struct home_candidate *b)
{
	if (MAX(a->held_bytes, b->held_bytes) >= HOME_CACHE_MIN_BYTES)
		return a->held_bytes > b->held_bytes;
	return a->busy + a->used + a->homes_per_cpu < b->busy + b->used + b->homes_per_cpu;
}

int home_choose(const struct home_candidate *candidates, size_t n_candidates)
{
	int best = -1;

	for (size_t i = 0; i < n_candidates; i++)
		if (candidates[i].is_possible &&
		    (best < 0 || is_better(&candidates[i], &candidates[best])))
			best = (int)i;
	return best;
}

uint64_t home_headroom_bytes(const struct node_memory *memory)
{
	return sub_or_zero(node_room_bytes(memory),
			   memory->dirty_bytes + memory->total_bytes / MARGIN_DIVISOR);
}

/* A database that reserves more huge pages than its home has would fail to start. */
bool home_may_bind(const struct node_memory *memory, uint64_t mapped_bytes, size_t threads)
{
	return !memory->has_huge_pages && mapped_bytes <= MAPPED_MAX_BYTES &&
	       threads <= THREADS_MAX &&
	       home_headroom_bytes(memory) >
		       mapped_bytes + memory->total_bytes / HYSTERESIS_DIVISOR;
}
