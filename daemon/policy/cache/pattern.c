#include "daemon/policy/cache/pattern.h"

#include <math.h>

/* About four ticks, so that one burst of reads makes no pattern. */
#define RATE_SMOOTHING 0.25

/* A curve remembers about one entitlement's worth of reads, and between these many seconds. */
#define MEMORY_MIN_SEC 8
#define MEMORY_MAX_SEC 600

/* It is idle once reads have been no more than this part of its I/O for so long. */
#define IDLE_READ_PART 0.01
#define IDLE_SEC 60

/* After this long of only writing, what it read as it started makes it no scan or borrower. */
#define WRITER_SEC 2

/* A scan has this much of its reads fetched ahead, and hits less than the other part. */
#define SCAN_AHEAD_PART 0.5
#define SCAN_HIT_PART 0.1

/* A scan also fills the pool's margin, which nobody is promised. Its read-ahead fits there. */
#define SCAN_KEPT_BYTES (2 * MIB)

/*
 * A curve has a tail where a byte gains under half of what the entitlement's bytes do on
 * average. Sampling gives every curve a short one, and a curve without hits says nothing yet.
 */
#define TAIL_SLOPE_PART 0.5
#define TAIL_MIN_PART 0.25
#define TAIL_HIT_PART 0.2

/* A lender lets go of this part of its entitlement each tick, and has all of it back at once. */
#define RELEASE_DIVISOR 8

/* The kernel does not evict in exact order, and metadata is in no curve. */
#define MARGIN_DIVISOR 16

uint64_t bytes_for_point(const struct pattern_state *state, size_t point)
{
	return curve_size(point) + curve_size(point) / MARGIN_DIVISOR + state->unseen_bytes;
}

static void blend(float *mean, float sample, double part)
{
	*mean += (sample - *mean) * (float)part;
	/* Or it would decay into numbers that processors are slow with. */
	if (*mean < 1e-3F)
		*mean = 0;
}

static void follow_curve(const struct curve *sample, double seconds, struct pattern_state *state,
			 struct container_plan *plan)
{
	struct utility_plan *utility = &plan->utility;
	double rate = state->idle_sec >= IDLE_SEC ?
			      1 :
			      sample->read_bytes / (double)MAX(plan->entitlement_bytes, 1);
	double part = seconds * CLAMP(rate, 1.0 / MEMORY_MAX_SEC, 1.0 / MEMORY_MIN_SEC);
	bool has_reads = utility->curve.read_bytes > 0 || sample->read_bytes > 0;

	state->curve_sec += seconds;
	state->curve_bytes += sample->read_bytes * seconds;
	part = MIN(MAX(part, seconds / state->curve_sec), 1);
	blend(&utility->curve.read_bytes, sample->read_bytes, part);
	blend(&utility->curve.cold_bytes, sample->cold_bytes, part);
	for (size_t point = 0; has_reads && point < CURVE_POINTS; point++)
		blend(&utility->curve.gain_bytes[point], sample->gain_bytes[point], part);
	utility->confidence = 1;
}

/* Reads that do not end with a page, such as tar's, touch it twice, which takes no cache. */
static double gain_over_scan(const struct curve *curve, uint64_t cache_bytes)
{
	return curve_miss_ratio(curve, MIN(SCAN_KEPT_BYTES, cache_bytes)) -
	       curve_miss_ratio(curve, cache_bytes);
}

static void follow_rates(const struct container_sample *container, double seconds,
			 uint64_t entitlement_bytes, struct pattern_state *state)
{
	const struct reads *now = &container->reads;
	struct reads *mean = &state->reads;
	double few_bytes = IDLE_READ_PART * (double)container->app_bytes_per_sec;
	double possible_bytes = 0;

	state->idle_sec += seconds;
	if (now->bytes > few_bytes || container->may_read_unseen)
		state->idle_sec = 0;
	if (state->idle_sec >= WRITER_SEC && few_bytes > 0 && container->dirty_bytes > 0) {
		*mean = (struct reads){};
		return;
	}
	/* A pause says nothing of a pattern. */
	if (now->bytes == 0)
		return;
	if (container->has_curve && container->curve.read_bytes > 0)
		possible_bytes = now->bytes * gain_over_scan(&container->curve, entitlement_bytes);
	smooth(&state->possible_bytes, possible_bytes, RATE_SMOOTHING);
	smooth(&mean->bytes, now->bytes, RATE_SMOOTHING);
	smooth(&mean->hit_bytes, now->hit_bytes, RATE_SMOOTHING);
	smooth(&mean->ahead_bytes, now->ahead_bytes, RATE_SMOOTHING);
	smooth(&mean->refault_bytes, now->refault_bytes, RATE_SMOOTHING);
	smooth(&mean->near_bytes, now->near_bytes, RATE_SMOOTHING);
}

/* Random reads that never hit are no scan: their reuse may take long to show. */
static bool is_scan(const struct pattern_state *state, const struct container_plan *plan)
{
	const struct utility_plan *utility = &plan->utility;
	double few_bytes = SCAN_HIT_PART * state->reads.bytes;
	double hit_part = 1 - curve_miss_ratio(&utility->curve, plan->entitlement_bytes);

	if (utility->is_measured ? state->possible_bytes >= few_bytes :
				   utility->confidence == 1 && hit_part >= SCAN_HIT_PART)
		return false;
	return state->reads.ahead_bytes > SCAN_AHEAD_PART * state->reads.bytes &&
	       state->reads.hit_bytes < few_bytes;
}

/* Returns where the tail starts, or the entitlement. */
static uint64_t find_tail(const struct container_sample *container,
			  const struct pattern_state *state, const struct container_plan *plan)
{
	const struct utility_plan *utility = &plan->utility;
	uint64_t entitled = plan->entitlement_bytes, knee = bytes_for_point(state, 0);
	double hit_part = 1 - curve_miss_ratio(&utility->curve, entitled);
	double held_part = 1 - curve_miss_ratio(&utility->curve, container->cache_bytes);
	double slope = TAIL_SLOPE_PART * hit_part * utility->curve.read_bytes / (double)entitled;
	double gain = 0, best = 0;

	if (!utility->is_measured || state->curve_bytes < (double)entitled ||
	    hit_part < TAIL_HIT_PART ||
	    fabs(state->reads.hit_bytes - held_part * state->reads.bytes) >
		    CURVE_UNEXPLAINED_PART * state->reads.bytes)
		return entitled;

	for (size_t point = 0; point < CURVE_POINTS && curve_size_before(point) < entitled;
	     point++) {
		gain += utility->curve.gain_bytes[point];
		if (gain - slope * (double)curve_size(point) > best) {
			best = gain - slope * (double)curve_size(point);
			knee = bytes_for_point(state, point);
		}
	}
	return (double)knee <= (1 - TAIL_MIN_PART) * (double)entitled ? knee : entitled;
}

void observe_pattern(const struct container_sample *container, double seconds, uint64_t pool_bytes,
		     struct pattern_state *state, struct container_plan *plan)
{
	uint64_t entitled = plan->entitlement_bytes, needed = 0;
	struct utility_plan *utility = &plan->utility;
	/* Hits through a mapping are not seen, and dirty pages cannot be given up. */
	uint64_t unseen = container->mapped_bytes + container->dirty_bytes;
	uint64_t least;

	if (TAKE(utility->is_measured, container->has_curve) != container->has_curve)
		state->curve_sec = state->curve_bytes = state->trials.entitlement_left_bytes = 0;
	state->unseen_bytes = container->has_curve ? unseen + container->curve_error_bytes : 0;
	follow_rates(container, seconds, entitled, state);
	utility->pattern = state->idle_sec >= IDLE_SEC ? PATTERN_IDLE : PATTERN_REUSE;
	if (container->has_curve)
		follow_curve(&container->curve, seconds, state, plan);
	else
		estimate_curve(container, &state->reads, seconds, pool_bytes, &state->trials, plan);

	if (utility->pattern == PATTERN_REUSE && is_scan(state, plan))
		utility->pattern = PATTERN_SCAN;
	least = utility->pattern == PATTERN_SCAN ?
			MAX(container->cache_min_bytes, SCAN_KEPT_BYTES) :
			least_bytes(container);
	least = MAX(least, MAX(unseen, plan->color.floor_bytes));
	utility->tries_entitlement = state->trials.entitlement_left_bytes > 0;
	if (color_is_needy(container->color) || entitled <= least || utility->tries_entitlement)
		needed = entitled;
	else if (utility->pattern == PATTERN_REUSE)
		needed = find_tail(container, state, plan);

	utility->spare_bytes = MIN(sub_or_zero(entitled, MAX(needed, least)),
				   utility->spare_bytes + entitled / RELEASE_DIVISOR);
}
