#include "daemon/policy/numa/home.h"

#include "api/settings/settings.h"

/*
 * A container that is bound to a full node would be killed, or have a neighbour killed. So it is
 * let go while a quarter of the node could still be freed, and bound again from a third.
 */
#define MARGIN_DIVISOR 4
#define HYSTERESIS_DIVISOR 12

/* The daemon waits while the kernel moves all mapped pages. */
#define MAPPED_MAX_BYTES (64 * MIB)

/* Busy CPU time, homes for each CPU and used memory count alike. Only the order matters. */
static double load(const struct home_candidate *node)
{
	return node->busy + node->homes_per_cpu -
	       (double)node->room_bytes / (double)MAX(node->total_bytes, 1);
}

static bool is_better(const struct home_candidate *a, const struct home_candidate *b)
{
	if (MAX(a->held_bytes, b->held_bytes) >= HOME_CACHE_MIN_BYTES)
		return a->held_bytes > b->held_bytes;
	return load(a) < load(b);
}

struct home_plan home_decide(const struct home_sample *sample)
{
	const struct home_candidate *best = NULL;
	uint64_t margin_bytes;

	for (size_t i = 0; i < sample->n_nodes; i++)
		if (sample->nodes[i].is_possible && (!best || is_better(&sample->nodes[i], best)))
			best = &sample->nodes[i];
	if (!best)
		return (struct home_plan){ .best = -1 };

	margin_bytes = best->total_bytes / MARGIN_DIVISOR;
	return (struct home_plan){
		.best = (int)(best - sample->nodes),
		.holds_cache = best->held_bytes >= HOME_CACHE_MIN_BYTES,
		/* A database that reserves more huge pages than its home has cannot start. */
		.may_bind = !best->has_huge_pages && sample->mapped_bytes <= MAPPED_MAX_BYTES &&
			    best->room_bytes > best->dirty_bytes + sample->mapped_bytes +
						       margin_bytes +
						       best->total_bytes / HYSTERESIS_DIVISOR,
		.margin_bytes = margin_bytes,
	};
}
