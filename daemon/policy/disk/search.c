#include "daemon/policy/disk/search.h"

#include "daemon/policy/disk/estimate.h"

/* A rested cloud volume allows a burst of this long, and the first step lasts to use that up. */
#define BURST_SEC 0.1
#define FIRST_ADMITTED 1.12
#define FIRST_TICKS 2
#define GROWTH 1.25

/*
 * A search delays the requests of about a third of a second. With this rest they are under a
 * hundredth of all. Flows that wait for their turn anyway have no such tail to lose.
 */
#define REST_SEC 60
#define ALL_WAIT_REST_PART 0.25

/* A disk that was found slower may only have stalled, and one found faster may be faster still. */
#define CHECK_SEC 1.5

/* A disk with burst credits passes the first step each time, so the rest doubles up to 16 times. */
#define FAILURES_MAX 4

/* Past this the capacity for the present mix of requests is a guess. */
#define UNCERTAIN_DEVIATION 0.12

/* The capacity is somewhere between two steps, and a fifth of a second is a small sample. */
#define STEP_DEVIATION 0.06
#define SAMPLE_DEVIATION 0.04

/* A queue has begun when the disk holds this many times the requests that it did, and one more. */
#define QUEUE_FACTOR 2

/* Flows that use less than their shares are hindered if they do under this part of their mean. */
#define HINDERED_PART 0.85
#define SPARING_SMOOTHING 0.3

/* A disk that does under this part of both the bytes and the requests that it did has slowed. */
#define SLOWED_PART 0.85

static bool is_uncertain(const struct disk_plan *disk, const struct traffic *traffic)
{
	return estimate_deviation(&disk->capacity, traffic) > UNCERTAIN_DEVIATION;
}

void search_start_if_due(struct disk_plan *disk, const struct disk_sample *sample,
			 struct control_state state)
{
	struct capacity_search *search = &disk->search;
	double rest_sec = search->rest_sec * (state.all_wait ? ALL_WAIT_REST_PART : 1);

	smooth(&search->sparing_usage, state.sparing_usage,
	       search->rested_sec > 0 ? SPARING_SMOOTHING : 1);
	search->rested_sec += state.seconds;
	if (search->rested_sec <
	    (state.all_wait && is_uncertain(disk, &sample->traffic) ? 0 : rest_sec))
		return;
	search->ticks = 1;
	search->admitted = FIRST_ADMITTED;
	search->is_gentle = !state.all_wait;
	search->sustained = sample->traffic;
	search->depth = disk_depth(sample);
}

static void rest(struct capacity_search *search, double seconds)
{
	*search = (struct capacity_search){ .rest_sec = seconds,
					    .is_check = seconds <= CHECK_SEC,
					    .failures = search->failures };
}

/* The most that the last sustained step can have cost, if it was helped by a burst. */
static double sustained_cost(const struct disk_plan *disk)
{
	const struct costs costs = estimate_costs(&disk->capacity);
	double burst = BURST_SEC / (disk->search.ticks == FIRST_TICKS + 1 ? FIRST_TICKS : 1);

	return MIN(traffic_cost(&disk->search.sustained, &costs), 1 + burst);
}

void search_advance(struct disk_plan *disk, const struct disk_sample *sample,
		    struct control_state state)
{
	struct capacity_search *search = &disk->search;

	/* There is no queue, but what the others do now slows a flow that was to go first. */
	if (search->is_gentle && !search->is_check &&
	    state.sparing_usage < HINDERED_PART * search->sparing_usage) {
		rest(search, REST_SEC << search->failures);
		return;
	}
	if (search->has_queue || search->ticks++ < FIRST_TICKS)
		return;
	search->sustained = sample->traffic;

	/* A flow has all that it wants now, and going on would only make it wait. */
	if (!state.all_wait && !search->is_gentle) {
		estimate_observe(&disk->capacity, &search->sustained, MIN(sustained_cost(disk), 1),
				 SAMPLE_DEVIATION);
		rest(search, REST_SEC << search->failures);
		return;
	}
	search->depth = CLAMP(disk_depth(sample), search->depth, search->depth * GROWTH);
	search->admitted *= GROWTH;
}

static bool has_slowed(const struct traffic *before, const struct traffic *after)
{
	return traffic_bytes(after) < SLOWED_PART * traffic_bytes(before) &&
	       traffic_ios(after) < SLOWED_PART * traffic_ios(before);
}

/*
 * A full disk serves those with the deepest queues, so its traffic is of another mix than the one
 * that weights give. The last step that it sustained has the right mix, but is only a bound.
 */
static void learn(struct disk_plan *disk, const struct traffic *at_full)
{
	struct capacity_search *search = &disk->search;
	bool has_gained = search->ticks > FIRST_TICKS + 1;

	/* The steps were paid with credits. Now that those are spent, one check tells the truth. */
	if (has_slowed(&search->sustained, at_full)) {
		search->failures = MIN(search->failures + 1, FAILURES_MAX);
		rest(search, search->is_check ? REST_SEC << search->failures : CHECK_SEC);
		return;
	}

	estimate_observe(&disk->capacity, at_full, 1, SAMPLE_DEVIATION + 1 / traffic_ios(at_full));
	estimate_observe(&disk->capacity, &search->sustained, sustained_cost(disk), STEP_DEVIATION);
	if (has_gained) {
		search->failures = 0;
		rest(search, CHECK_SEC);
	} else {
		rest(search, REST_SEC << search->failures);
	}
}

bool search_watch(struct disk_plan *disk, const struct disk_sample *sample)
{
	struct capacity_search *search = &disk->search;
	bool had_queue = search->has_queue;

	search->has_queue = search->ticks > 0 && traffic_ios(&sample->traffic) > 0 &&
			    disk_depth(sample) > QUEUE_FACTOR * search->depth + 1;
	if (!search->has_queue)
		return false;
	if (search->ticks <= FIRST_TICKS &&
	    (search->is_gentle || !is_uncertain(disk, &search->sustained))) {
		rest(search, REST_SEC << search->failures);
		return true;
	}

	/* There is something to learn, from the next sample: the disk is full throughout it. */
	if (had_queue)
		learn(disk, &sample->traffic);
	return had_queue;
}

void search_cancel(struct capacity_search *search, bool has_doubt)
{
	bool is_check = (has_doubt || search->is_check) && search->ticks == 0;

	rest(search, is_check ? CHECK_SEC : REST_SEC << search->failures);
}
