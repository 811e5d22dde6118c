#include "daemon/policy/disk/capacity.h"

#include "daemon/policy/disk/latency.h"

/*
 * A request costs as much as 5 KiB on flash and 1 MiB on a hard disk. This errs low: a disk that
 * is given too many small requests soon shows it, and one that is given too few never does.
 */
#define PRIOR_REQUEST_BYTES (24.0 * KIB)

/* How far a full tick strays from the capacity, and how far writes may cost other than reads. */
#define MEASUREMENT_DEVIATION 0.03
#define DIRECTION_DEVIATION 0.4

/* A disk that does under this part of what it did may only have stalled. */
#define SLOWED_PART 0.85

/* A trial counts if the traffic falls to this part, and the latency rises by less than that. */
#define CUT_PART 0.8
#define SLOWED_LATENCY_FACTOR 1.3

/* What counts as a rise in traffic. Requests count by themselves, as their cost may be wrong. */
#define RISE_USAGE 0.02
#define RISE_FACTOR 1.05

/* Admitting less has helped once the latency has fallen to this part. */
#define FALLEN_PART 0.75

/* A disk that is busy for less than this part of the time that it was has seen a pause. */
#define STILL_BUSY_PART 0.9

/* A latency within this factor of an earlier one has stayed. */
#define SAME_LATENCY_FACTOR 1.15

void capacity_init(struct capacity *capacity)
{
	if (capacity->costs.covariance[0][0] > 0)
		return;
	capacity->costs = kalman_prior(PRIOR_REQUEST_BYTES, DIRECTION_DEVIATION);
	capacity->latency = latency_prior();
}

static void measure(struct capacity *capacity, struct disk_plan *disk,
		    const struct traffic *traffic)
{
	bool has_slowed = kalman_cost(&capacity->costs, traffic) < SLOWED_PART;

	search_cancel(&capacity->search, disk->contended && has_slowed);
	kalman_observe(&capacity->costs, traffic, 1, MEASUREMENT_DEVIATION);
	disk->is_measured = true;
}

double relative_latency(const struct disk_plan *disk, const struct disk_sample *sample)
{
	return disk_depth(sample) / MAX(traffic_cost(&sample->traffic, &disk->costs), 1e-9);
}

static bool has_any_risen(const struct disk_plan *disk, const struct traffic *before,
			  const struct traffic *after)
{
	double rise = 0;

	for (int term = 0; term < N_TERMS; term++)
		rise += MAX(after->of[term] - before->of[term], 0) * disk->costs.of[term];
	return rise > RISE_USAGE || traffic_ios(after) > RISE_FACTOR * traffic_ios(before);
}

/*
 * A disk that does less of everything than it did has no queue, so its latency is the unloaded one.
 * If it does more of something, that was waiting. If it even stays full, the costs are far off.
 */
static void end_trial(struct capacity *capacity, struct disk_plan *disk,
		      const struct disk_sample *sample, bool is_limiting)
{
	const struct disk_sample *before = &capacity->before_trial;
	double latency = relative_latency(disk, sample) / relative_latency(disk, before);

	/* The disk itself has slowed meanwhile. */
	if (!is_limiting || latency > SLOWED_LATENCY_FACTOR)
		return;
	if (has_any_risen(disk, &before->traffic, &sample->traffic)) {
		if (disk->full_ticks > 0 && latency > FALLEN_PART)
			measure(capacity, disk, &sample->traffic);
	} else if (disk->usage <= CUT_PART * traffic_cost(&before->traffic, &disk->costs)) {
		accept_latency(&capacity->latency, sample);
	}

	disk->full_ticks = 0;
	if (is_full(&capacity->latency, before, capacity->unshared_latency == 0))
		measure(capacity, disk, &before->traffic);
	/* It was taken for full, but sharing has never made its requests faster. */
	else if (capacity->unshared_latency > 0)
		disk->contended = false;
}

static bool has_same_latency(const struct disk_plan *disk, const struct disk_sample *before,
			     const struct disk_sample *after)
{
	double was = relative_latency(disk, before), is = relative_latency(disk, after);

	return was > 0 && is < was * SAME_LATENCY_FACTOR && was < is * SAME_LATENCY_FACTOR;
}

/*
 * Where requests take long, the flows cannot use up what is admitted, and so no trial begins. Each
 * measurement would then lower the next. But a cut in traffic that leaves the latency as it was
 * is as good as a trial.
 */
static bool has_room_after_all(struct capacity *capacity, const struct disk_plan *disk,
			       const struct disk_sample *sample)
{
	const struct traffic *before = &capacity->when_measured.traffic, *now = &sample->traffic;

	if (!disk->contended || !has_same_latency(disk, &capacity->when_measured, sample))
		capacity->when_measured = (struct disk_sample){};
	return traffic_ios(now) < CUT_PART * traffic_ios(before) &&
	       traffic_bytes(now) < CUT_PART * traffic_bytes(before) &&
	       sample->busy > STILL_BUSY_PART * capacity->when_measured.busy;
}

bool capacity_learn(struct capacity *capacity, struct disk_plan *disk,
		    const struct disk_sample *sample, struct control_state state)
{
	if (has_room_after_all(capacity, disk, sample) && !capacity->is_on_trial) {
		accept_latency(&capacity->latency, sample);
		disk->contended = false;
		disk->full_ticks = 0;
		return false;
	}
	if (TAKE(capacity->is_on_trial, false)) {
		end_trial(capacity, disk, sample, state.is_limiting);
		return false;
	}
	if (relative_latency(disk, sample) < FALLEN_PART * capacity->unshared_latency)
		capacity->unshared_latency = 0;

	if (capacity->search.ticks > 0 && state.is_limiting) {
		/* The latency of the brownout would hide that the disk is full again. */
		if (state.brownout->factor > 0)
			learn_latency(&capacity->latency, sample);
		search_advance(&capacity->search, &capacity->costs, sample, state);
	} else if (disk->full_ticks == 0) {
		learn_latency(&capacity->latency, sample);
		if (state.is_limiting)
			search_start_if_due(&capacity->search, &capacity->costs, sample, state);
	} else if (disk->full_ticks >= MEASURED_TICK && state.is_limiting) {
		/* A disk that takes all that it is given is only suspected of being full. */
		capacity->is_on_trial = true;
		capacity->before_trial = *sample;
	} else if (disk->full_ticks >= MEASURED_TICK) {
		measure(capacity, disk, &sample->traffic);
		if (traffic_ios(&capacity->when_measured.traffic) == 0)
			capacity->when_measured = *sample;
		return true;
	}
	return false;
}
