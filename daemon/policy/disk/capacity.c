#include "daemon/policy/disk/capacity.h"

#include "daemon/policy/disk/estimate.h"
#include "daemon/policy/disk/search.h"
#include "daemon/policy/disk/waiting.h"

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

void capacity_init(struct disk_plan *disk)
{
	if (disk->capacity.covariance[0][0] > 0)
		return;
	disk->capacity = estimate_prior(PRIOR_REQUEST_BYTES, DIRECTION_DEVIATION);
	disk->latency = latency_prior();
}

static void measure(struct disk_plan *disk, const struct traffic *traffic)
{
	const struct costs expected = estimate_costs(&disk->capacity);
	bool has_slowed = traffic_cost(traffic, &expected) < SLOWED_PART;

	search_cancel(&disk->search, disk->contended && has_slowed);
	estimate_observe(&disk->capacity, traffic, 1, MEASUREMENT_DEVIATION);
	disk->is_measured = true;
}

/* In proportion to the latency of requests, whatever their sizes. */
static double relative_latency(const struct disk_plan *disk, const struct disk_sample *sample)
{
	return disk_depth(sample) / MAX(traffic_cost(&sample->traffic, &disk->costs), 1e-9);
}

void capacity_note_free_latency(struct disk_plan *disk, const struct disk_sample *sample)
{
	disk->free_latency = relative_latency(disk, sample);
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
static enum finding end_trial(struct disk_plan *disk, const struct disk_sample *sample,
			      bool is_limiting)
{
	const struct disk_sample before = TAKE(disk->trial, (struct trial_cut){}).before;
	double latency = relative_latency(disk, sample) / relative_latency(disk, &before);

	/* The disk itself has slowed meanwhile. */
	if (!is_limiting || latency > SLOWED_LATENCY_FACTOR)
		return FOUND_NOTHING;
	if (has_any_risen(disk, &before.traffic, &sample->traffic)) {
		if (disk->full_ticks > 0 && latency > FALLEN_PART)
			measure(disk, &sample->traffic);
	} else if (disk->usage <= CUT_PART * traffic_cost(&before.traffic, &disk->costs)) {
		accept_latency(&disk->latency, sample);
	}

	disk->full_ticks = 0;
	if (is_full(&disk->latency, &before, disk->free_latency == 0))
		measure(disk, &before.traffic);
	else if (disk->free_latency > 0)
		return FOUND_ROOM;
	return FOUND_NOTHING;
}

enum finding capacity_learn(struct disk_plan *disk, const struct disk_sample *sample,
			    struct control_state state)
{
	if (disk->trial.is_running)
		return end_trial(disk, sample, state.is_limiting);
	if (relative_latency(disk, sample) < FALLEN_PART * disk->free_latency)
		disk->free_latency = 0;

	if (disk->search.ticks > 0 && state.is_limiting) {
		search_advance(disk, sample, state);
	} else if (disk->full_ticks == 0) {
		learn_latency(&disk->latency, sample);
		if (state.is_limiting)
			search_start_if_due(disk, sample, state);
	} else if (disk->full_ticks >= MEASURED_TICK && state.is_limiting) {
		/* A disk that takes all that it is given is only suspected of being full. */
		disk->trial = (struct trial_cut){ true, *sample };
	} else if (disk->full_ticks >= MEASURED_TICK) {
		measure(disk, &sample->traffic);
		return FOUND_QUEUE;
	}
	return FOUND_NOTHING;
}
