#include "daemon/sense/bpf/sampling.h"

/* Until its first tick, which is enough for 32 MiB. */
#define FIRST_BUDGET 256

/*
 * A burst may have left a sample of few pages. Once a denser one would have kept to half the budget
 * for so long, that starts afresh: among the old pages, the new ones would shorten every distance.
 */
#define SPARSE_PAGES 256
#define SPARSE_TICKS 30
#define DENSER_SHIFT 2

/* Hashes that are a golden ratio apart give any range its share of samples to within about so many.
 */
#define ERROR_SAMPLES 2

/* With fewer hits than this it may be a loop, whose size no refault tells. */
#define UNIFORM_HIT_PART 0.1

static unsigned int shift_of(const struct sampling *sampling)
{
	return sampling->stack ? sampling->stack->shift : SAMPLE_SHIFT_MIN;
}

void sampling_start(struct sampling *sampling, struct sampler *sampler)
{
	*sampler = (struct sampler){ .threshold = sample_threshold(shift_of(sampling)),
				     .events_left = FIRST_BUDGET };
}

static struct page_stack *new_stack(void)
{
	struct page_stack *stack = calloc(1, sizeof(*stack));

	if (stack) {
		stack->shift = SAMPLE_SHIFT_MIN;
		stack->reach_pages = (uint64_t)sysconf(_SC_PHYS_PAGES);
	}
	return stack;
}

void sampling_add(struct sampling *sampling, uint32_t hash)
{
	uint64_t page_bytes = (uint64_t)getpagesize(), distance;
	float bytes = (float)(page_bytes << shift_of(sampling));
	size_t point;

	sampling->stack = sampling->stack ?: new_stack();
	sampling->events++;
	/* The kernel hears of a lower threshold only at the end of the tick. */
	if (!sampling->stack || hash >= sample_threshold(sampling->stack->shift))
		return;
	distance = page_stack_read(sampling->stack, hash);
	point = distance > 0 ? curve_point(distance * page_bytes) : CURVE_POINTS;
	*(point < CURVE_POINTS ? &sampling->sums.gain_bytes[point] : &sampling->sums.cold_bytes) +=
		bytes;
}

static void fit_budget(struct sampling *sampling, double rate, uint32_t budget)
{
	struct page_stack *stack = sampling->stack;
	bool is_sparse = stack->shift > SAMPLE_SHIFT_MIN &&
			 page_stack_count(stack) < SPARSE_PAGES &&
			 2 * rate * (1 << DENSER_SHIFT) <= budget;

	sampling->sparse_ticks = is_sparse ? sampling->sparse_ticks + 1 : 0;
	if (rate > budget)
		page_stack_thin(stack);
	else if (sampling->sparse_ticks == SPARSE_TICKS)
		*stack = (struct page_stack){
			.shift = MAX(stack->shift - DENSER_SHIFT, SAMPLE_SHIFT_MIN),
			.reach_pages = stack->reach_pages,
		};
	sampling->sparse_ticks %= SPARSE_TICKS;
}

uint64_t sampling_end_tick(struct sampling *sampling, struct sampler *sampler, uint64_t read_pages,
			   double seconds, uint32_t budget, struct curve *curve)
{
	uint32_t over_budget = sampler->over_budget, ring_full = sampler->ring_full;
	uint32_t events = TAKE(sampling->events, 0);
	uint64_t wanted, lost;

	over_budget -= TAKE(sampling->over_budget, over_budget);
	ring_full -= TAKE(sampling->ring_full, ring_full);
	lost = (uint64_t)over_budget + ring_full;
	wanted = events + lost;

	if (events > 0) {
		/* Those that were lost are taken to be like the others. */
		float scale = (float)((double)wanted / events / seconds);

		*curve = TAKE(sampling->sums, (struct curve){});
		curve->cold_bytes *= scale;
		for (size_t point = 0; point < CURVE_POINTS; point++)
			curve->gain_bytes[point] *= scale;
	}
	/* If all were lost, nothing is known of this tick. */
	if (events > 0 || lost == 0)
		curve->read_bytes = (float)((double)read_pages * getpagesize() / seconds);

	/* A late tick has more events, and that is no reason to sample fewer pages. */
	if (sampling->stack && read_pages > 0)
		fit_budget(sampling, (double)wanted / MAX(seconds, 1), budget);
	sampler->threshold = sample_threshold(shift_of(sampling));
	sampler->events_left = (int32_t)budget;
	return lost;
}

void sampling_add_refaults(struct container_sample *sample)
{
	const struct reads *reads = &sample->reads;
	struct curve *curve = &sample->curve;
	double held = (double)sample->cache_bytes;
	double seen_bytes = curve_miss_ratio(curve, sample->cache_bytes) * curve->read_bytes -
			    curve->cold_bytes;
	double unseen_bytes =
		MIN(MIN(reads->refault_bytes, reads->bytes - reads->hit_bytes) - MAX(seen_bytes, 0),
		    curve->cold_bytes);
	uint64_t data_bytes;

	if (unseen_bytes <= 0 || reads->hit_bytes <= UNIFORM_HIT_PART * reads->bytes)
		return;
	/* As for uniform reads, where each byte of cache gains as much as the last. */
	data_bytes = (uint64_t)(held + held * reads->refault_bytes / reads->hit_bytes) + 1;
	/* Read-ahead that is never used hides hits, and makes the data seem more than there is. */
	if (sample->footprint_bytes > sample->cache_bytes)
		data_bytes = MIN(data_bytes, sample->footprint_bytes);
	curve_add_slope(curve, sample->cache_bytes, data_bytes, unseen_bytes);
}

uint64_t sampling_error_bytes(const struct sampling *sampling)
{
	return (uint64_t)ERROR_SAMPLES * getpagesize() << shift_of(sampling);
}

void sampling_free(struct sampling *sampling)
{
	free(sampling->stack);
}
