/* One container's miss-ratio curve, from the pages that the kernel samples of its reads. */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/sense/bpf/stack_distance.h"

/* A zeroed one has seen nothing. */
struct sampling {
	/* NULL until its first sample. */
	struct page_stack *stack;
	/* Since the last tick, in bytes: the samples, scaled up. */
	struct curve sums;
	uint32_t events;
	/* Ticks with reads, in a row, in which the sample could have been denser. */
	unsigned int sparse_ticks;
	/* The sampler's totals at the last tick. */
	uint32_t over_budget;
	uint32_t ring_full;
};

/* Has the kernel begin to sample. */
void sampling_start(struct sampling *sampling, struct sampler *sampler);

/* Takes one event from the ring. */
void sampling_add(struct sampling *sampling, uint32_t hash);

/*
 * Gives the curve of a tick in which so many pages were read, and the sampler a budget of so many
 * events for the next. Returns the events that were lost.
 */
uint64_t sampling_end_tick(struct sampling *sampling, struct sampler *sampler, uint64_t read_pages,
			   double seconds, uint32_t budget, struct curve *curve);

/*
 * A young sample takes a page for new that was read before it began, and the longest distances show
 * last. The kernel knows such a page by its refault, so those are moved from the cold reads to the
 * sizes above the cache that is held.
 */
void sampling_add_refaults(struct container_sample *sample);

/* How far a size of the curve is off for one range of a file. */
uint64_t sampling_error_bytes(const struct sampling *sampling);

void sampling_free(struct sampling *sampling);
