#include "daemon/policy/disk/latency.h"

#include <math.h>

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
#define FULL_WAITING_DEPTH 0.5

/* Random arrivals queue briefly at a disk that is nine tenths used, though it keeps up. */
#define OVERRUN_FACTOR 4
#define OVERRUN_WAITING_DEPTH 1.5

/* With so few requests at a time, and seldom two, there is none to wait behind. */
#define UNLOADED_DEPTH 0.75
#define UNLOADED_BUSY_DEPTH 1.5

/* The kernel adds up latency in whole milliseconds, so a smaller sum is mostly rounding. */
#define MEASURABLE_DEPTH 0.005

/* How far the mean latency of a tick strays. Waiting only adds, so a rise is trusted less. */
#define TICK_DEVIATION 0.2
#define RISE_FACTOR 3

struct direction {
	struct traffic traffic;
	double depth;
};

static struct direction direction_of(const struct disk_sample *sample, bool is_write)
{
	struct direction direction = { sample->traffic,
				       is_write ? sample->write_depth : sample->read_depth };

	direction.traffic.of[is_write ? READ_IOS : WRITE_IOS] = 0;
	direction.traffic.of[is_write ? READ_BYTES : WRITE_BYTES] = 0;
	return direction;
}

/*
 * A latency that is taken too low costs a short trial of admitting less, and one too high hides
 * contention for good. So it is the lower, the less is known.
 */
static double unloaded_depth(const struct kalman *latency, struct direction direction)
{
	double uncertainty = kalman_deviation(latency, &direction.traffic) - TICK_DEVIATION;

	return kalman_cost(latency, &direction.traffic) * exp(-MAX(uncertainty, 0));
}

struct kalman latency_prior(void)
{
	return kalman_prior(PRIOR_REQUEST_BYTES, DIRECTION_DEVIATION);
}

static double whole_unloaded_depth(const struct kalman *latency, const struct disk_sample *sample)
{
	return unloaded_depth(latency, direction_of(sample, false)) +
	       unloaded_depth(latency, direction_of(sample, true));
}

bool has_queue(const struct kalman *latency, const struct disk_sample *sample)
{
	return disk_depth(sample) >
	       MAX(2 * whole_unloaded_depth(latency, sample), MEASURABLE_DEPTH);
}

bool is_full(const struct kalman *latency, const struct disk_sample *sample, bool is_limiting)
{
	double unloaded = whole_unloaded_depth(latency, sample);
	double depth = disk_depth(sample);

	if (sample->busy < GAPPED_BUSY_PART || traffic_ios(&sample->traffic) == 0)
		return false;
	if (sample->busy < BUSY_PART)
		return !is_limiting && depth <= GAPPED_DEPTH_MAX * sample->busy &&
		       depth > OVERRUN_FACTOR * unloaded && depth > unloaded + FULL_WAITING_DEPTH;
	if (is_limiting)
		return depth > OVERRUN_FACTOR * unloaded &&
		       depth > unloaded + OVERRUN_WAITING_DEPTH;
	return depth > FULL_FACTOR * unloaded && depth > unloaded + FULL_WAITING_DEPTH;
}

static bool is_measurable(const struct direction *direction)
{
	return direction->depth >= MEASURABLE_DEPTH && traffic_ios(&direction->traffic) > 0;
}

void learn_latency(struct kalman *latency, const struct disk_sample *sample)
{
	double depth = disk_depth(sample);
	bool is_unloaded = depth < UNLOADED_DEPTH && depth <= UNLOADED_BUSY_DEPTH * sample->busy;

	for (int is_write = 0; is_write < 2; is_write++) {
		const struct direction direction = direction_of(sample, is_write);
		double deviation;

		if (!is_measurable(&direction))
			continue;
		deviation = TICK_DEVIATION + 1 / sqrt(traffic_ios(&direction.traffic));
		if (is_unloaded && direction.depth > kalman_cost(latency, &direction.traffic))
			deviation *= RISE_FACTOR;
		if (is_unloaded || direction.depth < unloaded_depth(latency, direction))
			kalman_observe(latency, &direction.traffic, direction.depth, deviation);
	}
}

void accept_latency(struct kalman *latency, const struct disk_sample *sample)
{
	for (int is_write = 0; is_write < 2; is_write++) {
		const struct direction direction = direction_of(sample, is_write);

		if (is_measurable(&direction))
			kalman_observe(latency, &direction.traffic, direction.depth,
				       TICK_DEVIATION / RISE_FACTOR);
	}
}
