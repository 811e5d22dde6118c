#include "daemon/policy/disk/waiting.h"

#include <math.h>

#include "daemon/policy/disk/estimate.h"

/* Latency rises little with a request's size on most disks, and this errs toward less. */
#define PRIOR_REQUEST_BYTES (256.0 * KIB)

/* A write may end in the disk's cache, or wait for a flush, so it says little of a read. */
#define DIRECTION_DEVIATION 1.5

/* A disk that rests for more of the tick than this only had a burst. */
#define BUSY_PART 0.75

/*
 * But a volume earns credit while it rests, so readers of few requests at a time fill it with gaps.
 * A burst has a deep queue while it lasts, and they have not.
 */
#define GAPPED_BUSY_PART 0.4
#define GAPPED_DEPTH_MAX 5

/*
 * Two readers that take turns at a disk double its time for a request, and one of them always
 * waits. That is the least contention there can be, and the rest of their latency dilutes it.
 */
#define FULL_FACTOR 1.35
#define FULL_WAITING 0.5

/* Random arrivals queue briefly at a disk that is nine tenths used, though it keeps up. */
#define OVERRUN_FACTOR 4
#define OVERRUN_WAITING 1.5

/* With so few requests at a time, and seldom two, there is none to wait behind. */
#define UNLOADED_DEPTH 0.75
#define UNLOADED_OVERLAP 1.5

/* The kernel adds up latency in whole milliseconds, so a smaller sum is mostly rounding. */
#define MEASURABLE_DEPTH 0.005

/* How far the mean latency of a tick strays. Waiting only adds, so a rise is trusted less. */
#define TICK_DEVIATION 0.2
#define RISE_FACTOR 3

struct direction {
	struct traffic traffic;
	double depth;
};

static struct direction reads_of(const struct disk_sample *sample)
{
	const double *of = sample->traffic.of;

	return (struct direction){
		.traffic.of = { [READ_IOS] = of[READ_IOS], [READ_BYTES] = of[READ_BYTES] },
		.depth = sample->read_depth,
	};
}

static struct direction writes_of(const struct disk_sample *sample)
{
	const double *of = sample->traffic.of;

	return (struct direction){
		.traffic.of = { [WRITE_IOS] = of[WRITE_IOS], [WRITE_BYTES] = of[WRITE_BYTES] },
		.depth = sample->write_depth,
	};
}

static double expected_depth(const struct estimate *latency, const struct direction *direction)
{
	const struct costs costs = estimate_costs(latency);

	return traffic_cost(&direction->traffic, &costs);
}

/*
 * A latency that is taken too low costs a short trial of admitting less, and one too high hides
 * contention for good. So it is the lower, the less is known.
 */
static double unloaded_depth(const struct estimate *latency, struct direction direction)
{
	double doubt = estimate_deviation(latency, &direction.traffic) - TICK_DEVIATION;

	return expected_depth(latency, &direction) * exp(-MAX(doubt, 0));
}

struct estimate latency_prior(void)
{
	return estimate_prior(PRIOR_REQUEST_BYTES, DIRECTION_DEVIATION);
}

bool is_full(const struct estimate *latency, const struct disk_sample *sample, bool is_limiting)
{
	double unloaded = unloaded_depth(latency, reads_of(sample)) +
			  unloaded_depth(latency, writes_of(sample));
	double depth = disk_depth(sample);

	if (sample->busy < GAPPED_BUSY_PART || traffic_ios(&sample->traffic) == 0)
		return false;
	if (sample->busy < BUSY_PART)
		return !is_limiting && depth <= GAPPED_DEPTH_MAX * sample->busy &&
		       depth > OVERRUN_FACTOR * unloaded && depth > unloaded + FULL_WAITING;
	if (is_limiting)
		return depth > OVERRUN_FACTOR * unloaded && depth > unloaded + OVERRUN_WAITING;
	return depth > FULL_FACTOR * unloaded && depth > unloaded + FULL_WAITING;
}

static bool is_measurable(const struct direction *direction)
{
	return direction->depth >= MEASURABLE_DEPTH && traffic_ios(&direction->traffic) > 0;
}

static void learn_direction(struct estimate *latency, struct direction direction, bool is_unloaded)
{
	double deviation;

	if (!is_measurable(&direction))
		return;
	deviation = TICK_DEVIATION + 1 / sqrt(traffic_ios(&direction.traffic));
	if (is_unloaded && direction.depth > expected_depth(latency, &direction))
		estimate_observe(latency, &direction.traffic, direction.depth,
				 deviation * RISE_FACTOR);
	else if (is_unloaded || direction.depth < unloaded_depth(latency, direction))
		estimate_observe(latency, &direction.traffic, direction.depth, deviation);
}

void learn_latency(struct estimate *latency, const struct disk_sample *sample)
{
	double depth = disk_depth(sample);
	bool is_unloaded = depth < UNLOADED_DEPTH && depth <= UNLOADED_OVERLAP * sample->busy;

	learn_direction(latency, reads_of(sample), is_unloaded);
	learn_direction(latency, writes_of(sample), is_unloaded);
}

void accept_latency(struct estimate *latency, const struct disk_sample *sample)
{
	const struct direction directions[] = { reads_of(sample), writes_of(sample) };

	for (size_t i = 0; i < ARRAY_SIZE(directions); i++)
		if (is_measurable(&directions[i]))
			estimate_observe(latency, &directions[i].traffic, directions[i].depth,
					 TICK_DEVIATION / RISE_FACTOR);
}
