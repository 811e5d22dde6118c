/*
 * How much disk a flow would use. No counter tells: a task that waits all the time may be bound by
 * latency, and one that uses asynchronous I/O never shows as waiting. So a flow is offered more,
 * and keeps the offer only while it takes it, or stalls at a disk that is full without it.
 */
#include <math.h>

#include "daemon/policy/disk.h"

/* A container that is stalled for this part of a tick is taken at its word that it wants more. */
#define WAITING_PART 0.5

/* Under both of these, a flow is a trickle that nobody needs to make way for. */
#define MATTERS_DISK_PART 0.02
#define MATTERS_STALLED_PART 0.1

/*
 * A low limit, or writeback's batches, can leave a waiting flow without a request for some ticks.
 * Beyond this many it loses its limit: a batch sized for an unlimited disk could wait for a minute.
 */
#define SILENT_TICKS_MAX 6

/* A trial offers this part of the flow's rate, and of the disk at least, to stand out of noise. */
#define OFFER_RATE_PART 0.25
#define OFFER_DISK_PART 0.1

/* A flow passes a trial by taking this part of the offer. */
#define OFFER_TAKEN_PART 0.3

/* The rest between failed trials doubles up to 2 to this power of ticks, to bound their cost. */
#define REST_DOUBLINGS_MAX 4

/* A flow that gets this part of its allocation has used it. */
#define REACHED_PART 0.85

/* One that stalls and gets this part, in bytes or requests, may be held back by a queue. */
#define HINDERED_PART 0.5

/* A rate or a speed has risen, beyond noise, at this factor. */
#define RISEN 1.15

/* A writer that has this many dirty pages for this long, and stalls, waits for writeback. */
#define BACKLOG_SEC 0.25
#define BACKLOG_MIN_BYTES (4 * MIB)

static bool stalls(const struct contest *contest, size_t flow)
{
	return flow_stalled(contest, flow) >= MATTERS_STALLED_PART;
}

/* A writer can go ticks without a stall or a request while its last batch waits at its limit. */
bool flow_has_backlog(const struct contest *contest, size_t flow)
{
	const struct flow_plan *plan = &contest->flows[flow];
	double dirty_bytes = (double)flow_container(contest, flow)->dirty_bytes;

	return (stalls(contest, flow) || plan->mean.stalled >= MATTERS_STALLED_PART) &&
	       plan->mean.write_rate > plan->mean.rate / 2 &&
	       dirty_bytes >= MAX(plan->mean.write_rate * BACKLOG_SEC, BACKLOG_MIN_BYTES);
}

bool flow_is_waiting(const struct contest *contest, size_t flow)
{
	return flow_stalled(contest, flow) >= WAITING_PART || flow_has_backlog(contest, flow);
}

/* A task that computes between its reads stalls for little of its time, even behind a queue. */
static bool is_hindered(const struct contest *contest, size_t flow)
{
	const struct flow_plan *plan = &contest->flows[flow];
	double part_of_ios = contest->samples[flow].ios / MAX(contest->sample->ios, 1);
	double use = MAX(plan->rate, part_of_ios * contest->sample->bytes);

	return flow_is_waiting(contest, flow) ||
	       (stalls(contest, flow) && use >= HINDERED_PART * plan->allocation);
}

static bool is_crowded(const struct contest *contest, size_t flow)
{
	return is_hindered(contest, flow) && contest->full && contest->disk->short_ticks == 0;
}

/* Whether the flow does enough, or waits enough, to be worth slowing another for. */
static bool flow_matters(const struct contest *contest, size_t flow)
{
	const struct flow_plan *plan = &contest->flows[flow];
	double ios = contest->samples[flow].ios;

	if (plan->appetite != APPETITE_IDLE && flow_is_waiting(contest, flow) &&
	    (plan->silent_ticks < SILENT_TICKS_MAX || contest->flooded))
		return true;
	return plan->rate > MATTERS_DISK_PART * contest->disk->capacity_bytes ||
	       ios > MATTERS_DISK_PART * contest->disk->capacity_ios ||
	       (plan->rate > 0 && stalls(contest, flow));
}

/* Per second of waiting, so that a flow that ran for part of a tick does not look slow. */
static double speed(const struct contest *contest, size_t flow)
{
	return contest->samples[flow].ios /
	       (stalls(contest, flow) ? flow_stalled(contest, flow) : 1);
}

bool flow_was_helped(const struct contest *contest, size_t flow)
{
	return contest->flows[flow].appetite != APPETITE_IDLE &&
	       speed(contest, flow) > RISEN * contest->flows[flow].unaided_speed;
}

static void start_trial(const struct contest *contest, struct flow_plan *plan, double offer)
{
	plan->appetite = APPETITE_ON_TRIAL;
	plan->offer = MAX(offer, OFFER_DISK_PART * contest->sample->bytes);
}

static void make_content(struct flow_plan *plan)
{
	plan->appetite = APPETITE_CONTENT;
	plan->content_rate = plan->rate;
	plan->failed_trials = MIN(plan->failed_trials + 1, REST_DOUBLINGS_MAX);
	plan->rest_ticks = 1U << plan->failed_trials;
}

static void judge_trial(const struct contest *contest, size_t flow)
{
	struct flow_plan *plan = &contest->flows[flow];
	bool reached = plan->rate >= REACHED_PART * plan->allocation;
	bool taken = plan->rate - plan->previous_rate >= OFFER_TAKEN_PART * plan->offer;
	bool crowded = is_crowded(contest, flow);

	if (plan->competing && (crowded || (reached && contest->full)))
		plan->appetite = APPETITE_HUNGRY;
	else if (taken || crowded)
		start_trial(contest, plan, plan->offer * 2);
	else
		make_content(plan);
}

static void judge_hungry(const struct contest *contest, size_t flow)
{
	struct flow_plan *plan = &contest->flows[flow];
	bool reached = plan->rate >= REACHED_PART * plan->allocation;
	bool rising = plan->rate >= RISEN * plan->previous_rate;

	/* Writeback comes in batches, so one tick says little of a writer. */
	if (!contest->disk->contended ||
	    (flow_has_backlog(contest, flow) && contest->disk->short_ticks < SHORT_TICKS_MAX - 1))
		return;
	if (!contest->full || !(is_hindered(contest, flow) || reached || rising))
		make_content(plan);
	else if (reached && plan->failed_trials > 0)
		plan->failed_trials--;
}

static void judge(const struct contest *contest, size_t flow)
{
	struct flow_plan *plan = &contest->flows[flow];
	bool waiting = flow_is_waiting(contest, flow);

	if (!flow_matters(contest, flow) && !plan->held) {
		plan->appetite = APPETITE_IDLE;
		return;
	}
	if (plan->appetite == APPETITE_IDLE || !contest->disk->contended)
		plan->unaided_speed = speed(contest, flow);

	if (plan->held) {
		plan->appetite = APPETITE_HUNGRY;
	} else if (plan->appetite == APPETITE_IDLE || contest->shrank) {
		plan->failed_trials = 0;
		if (waiting)
			plan->appetite = APPETITE_HUNGRY;
		else
			start_trial(contest, plan, plan->rate);
	} else if (plan->appetite == APPETITE_ON_TRIAL) {
		judge_trial(contest, flow);
	} else if (plan->appetite == APPETITE_HUNGRY) {
		judge_hungry(contest, flow);
	} else if (--plan->rest_ticks == 0 || plan->rate > 2 * plan->content_rate) {
		/* A slow spell of the disk looks like a lack of appetite, so it is tried again. */
		if (waiting && plan->failed_trials == 1)
			plan->appetite = APPETITE_HUNGRY;
		else
			start_trial(contest, plan, OFFER_RATE_PART * plan->rate);
	}
}

double measure_appetite(const struct contest *contest, size_t flow)
{
	const struct flow_plan *plan = &contest->flows[flow];

	judge(contest, flow);
	switch (plan->appetite) {
	case APPETITE_HUNGRY:
		return INFINITY;
	case APPETITE_ON_TRIAL:
		return plan->rate + plan->offer;
	case APPETITE_CONTENT:
		/* If it waits, a lower rate was forced on it and not chosen. */
		if (flow_is_waiting(contest, flow) || is_crowded(contest, flow))
			return MAX(plan->rate, plan->content_rate);
		return plan->rate;
	default:
		return plan->rate;
	}
}
