#include "daemon/policy/disk/search.h"

/* A rested cloud volume allows a burst of this long, and the first step lasts to use that up. */
#define BURST_SEC 0.1
#define FIRST_ADMITTED_PART 1.12
#define FIRST_TICKS 2

/* With this, the further steps double what is admitted in about three seconds. */
#define GROWTH_FACTOR 1.25
/* After a brownout, up to what the disk did before. */
#define REGROWTH_FACTOR 2

/*
 * A search delays the requests of about a third of a second. With this interval they are under a
 * hundredth of all. Flows that wait for their turn anyway have no such tail to lose.
 */
#define INTERVAL_SEC 60
#define ALL_WAIT_INTERVAL_PART 0.25

/* An SLO is judged by the second, and a search spoils one or two. */
#define LATENCY_SLO_INTERVAL_FACTOR 4

/* A disk that was found slower may only have stalled, and one found faster may be faster still. */
#define CHECK_SEC 1.5

/* A disk with burst credits passes the first step each time, so the wait grows up to 16 times. */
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
#define UNDER_SHARE_SMOOTHING 0.3

/* A disk that does under this part of both the bytes and the requests that it did has slowed. */
#define SLOWED_PART 0.85

static bool is_uncertain(const struct kalman *filter, const struct traffic *traffic)
{
	return kalman_deviation(filter, traffic) > UNCERTAIN_DEVIATION;
}

void search_start_if_due(struct search *search, const struct kalman *filter,
			 const struct disk_sample *sample, struct control_state state)
{
	double interval_sec = search->interval_sec * (state.all_wait ? ALL_WAIT_INTERVAL_PART : 1);

	if (state.guards_latency && !state.all_wait && !search->is_check)
		interval_sec *= LATENCY_SLO_INTERVAL_FACTOR;
	interval_sec = MIN(interval_sec, brownout_wait_sec(state.brownout));
	smooth(&search->under_share_usage, state.under_share_usage,
	       search->waited_sec > 0 ? UNDER_SHARE_SMOOTHING : 1);
	search->waited_sec += state.seconds;
	if (search->waited_sec <
	    (state.all_wait && is_uncertain(filter, &sample->traffic) ? 0 : interval_sec))
		return;
	search->ticks = 1;
	search->is_check |= state.brownout->factor > 0;
	search->admitted = FIRST_ADMITTED_PART;
	search->risks_tail = !state.all_wait;
	search->sustained = sample->traffic;
	search->depth = disk_depth(sample);
}

static void end_search(struct search *search, bool checks_soon)
{
	*search = (struct search){
		.interval_sec = checks_soon ? CHECK_SEC : INTERVAL_SEC << search->failures,
		.is_check = checks_soon,
		.failures = search->failures,
	};
}

static bool has_gained(const struct search *search)
{
	return search->ticks > FIRST_TICKS + 1;
}

/* The most that the last sustained step can have cost, if it was helped by a burst. */
static double sustained_cost(const struct search *search, const struct kalman *filter)
{
	double burst = BURST_SEC / (search->ticks == FIRST_TICKS + 1 ? FIRST_TICKS : 1);

	return MIN(kalman_cost(filter, &search->sustained), 1 + burst);
}

static void take_step(struct search *search, double depth, const struct brownout *brownout)
{
	/* The depth of a disk that was still slow must not hide a queue at the healthy one. */
	if (REGROWTH_FACTOR * search->admitted <= brownout->factor) {
		search->depth =
			MIN(depth, search->depth * GROWTH_FACTOR) * REGROWTH_FACTOR / GROWTH_FACTOR;
		search->admitted *= REGROWTH_FACTOR;
	} else {
		search->depth = CLAMP(depth, search->depth, search->depth * GROWTH_FACTOR);
		search->admitted *= GROWTH_FACTOR;
	}
}

void search_advance(struct search *search, struct kalman *filter, const struct disk_sample *sample,
		    struct control_state state)
{
	/* There is no queue, but what the others do now slows a flow that was to go first. */
	if (search->risks_tail && !search->is_check &&
	    state.under_share_usage < HINDERED_PART * search->under_share_usage) {
		end_search(search, false);
		return;
	}
	if (search->has_queue || traffic_ios(&sample->traffic) == 0 ||
	    search->ticks++ < FIRST_TICKS)
		return;
	search->sustained = sample->traffic;

	/*
	 * A flow has all that it wants now, and going on would only make it wait. But this is only
	 * a bound, so a disk that has proved faster, or was in doubt, is soon searched with more
	 * care.
	 */
	if (!state.all_wait && !search->risks_tail) {
		kalman_observe(filter, &search->sustained, MIN(sustained_cost(search, filter), 1),
			       SAMPLE_DEVIATION);
		end_search(search, has_gained(search) || search->is_check);
		return;
	}
	take_step(search, disk_depth(sample), state.brownout);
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
static void learn(struct search *search, struct kalman *filter, const struct traffic *at_full)
{
	/* The steps were paid with credits. Now that those are spent, one check tells the truth. */
	if (has_slowed(&search->sustained, at_full)) {
		search->failures = MIN(search->failures + 1, FAILURES_MAX);
		end_search(search, !search->is_check);
		return;
	}

	kalman_observe(filter, at_full, 1, SAMPLE_DEVIATION + 1 / traffic_ios(at_full));
	kalman_observe(filter, &search->sustained, sustained_cost(search, filter), STEP_DEVIATION);
	if (has_gained(search))
		search->failures = 0;
	end_search(search, has_gained(search));
}

bool search_watch(struct search *search, struct kalman *filter, const struct disk_sample *sample)
{
	bool had_queue = search->has_queue;

	search->has_queue = search->ticks > 0 && traffic_ios(&sample->traffic) > 0 &&
			    disk_depth(sample) > QUEUE_FACTOR * search->depth + 1;
	if (!search->has_queue)
		return false;
	if (search->ticks <= FIRST_TICKS &&
	    (search->risks_tail || !is_uncertain(filter, &search->sustained))) {
		end_search(search, false);
		return true;
	}

	/* There is something to learn, from the next sample: the disk is full throughout it. */
	if (had_queue)
		learn(search, filter, &sample->traffic);
	return had_queue;
}

void search_cancel(struct search *search, bool has_doubt)
{
	end_search(search, (has_doubt || search->is_check) && search->ticks == 0);
}
