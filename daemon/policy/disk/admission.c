/*
 * Whether to share a disk, and how much to admit to it. While flows contend, a little less is
 * admitted than the disk can do. The queue then stands in front of the disk, where weights order
 * it, and not inside.
 */
#include <math.h>

#include "daemon/policy/disk/capacity.h"
#include "daemon/policy/disk/contention.h"
#include "daemon/policy/disk/estimate.h"
#include "daemon/policy/disk/search.h"
#include "daemon/policy/disk/waiting.h"

/* What is left of the disk's time absorbs bursts, and allows for the error of a measurement. */
#define ADMITTED 0.91

/* So far under that, a full disk loses its queue even if the costs are far off. */
#define TRIAL_ADMITTED 0.6

/* Whatever cannot be governed, such as a journal, leaves the rest this much. */
#define BUDGET_MIN 0.4
#define UNGOVERNED_SMOOTHING 0.4

/* iocost keeps some time in reserve for those who use less than their share. */
#define LIMITING_PART 0.88

/* Sharing ends after this long with a single flow, or with so little of the budget used. */
#define QUIET_SEC 4
#define QUIET_PART 0.7

/*
 * A queue would take many seconds to drain in the time that is left over, so for a moment far less
 * is admitted. iocost has saved up time while the disk was full, and that must be used up too.
 */
#define DRAIN_ADMITTED 0.5
#define SAVED_SEC 0.2
#define DRAIN_MIN_SEC 0.1

/* A queue that outlasts this is of a disk that has slowed, which must be measured again. */
#define DRAIN_MAX_SEC 3

/* A change of iocost's model freezes the queue, so a smaller one is not worth it. */
#define CHARGE_TOLERANCE 0.04
#define FLOW_CHARGE_TOLERANCE 0.15

static bool has_own_iocost(const struct contention *contention)
{
	return contention->sample->control == CONTROL_IOCOST;
}

static void update_costs(const struct contention *contention)
{
	const struct disk_sample *sample = contention->sample;
	struct disk_plan *disk = contention->disk;

	if (sample->control == CONTROL_OPERATORS_IOCOST)
		disk->costs = sample->operators_costs;
	else
		disk->costs = cautious_costs(disk);
	disk->usage = traffic_cost(&sample->traffic, &disk->costs);
}

/* The disk time of the requests that were admitted against the budget. */
static double governed_usage(const struct contention *contention)
{
	const struct disk_sample *sample = contention->sample;
	const struct disk_plan *disk = contention->disk;
	double usage = 0;

	if (has_own_iocost(contention) && disk->contended && disk->usage > 0)
		return sample->charged * disk->usage /
		       traffic_cost(&sample->traffic, &disk->charges);
	for (size_t i = 0; i < contention->n_flows; i++)
		usage += contention->flows[i].usage;
	return usage;
}

/* The part of the budget that was used. */
static double used_part(const struct contention *contention)
{
	if (!contention->disk->contended)
		return 0;
	return has_own_iocost(contention) ? contention->sample->charged :
					    governed_usage(contention) / contention->disk->budget;
}

/* A request's time at a full disk is how much work is queued there. */
static void drain(struct disk_plan *disk, const struct disk_sample *sample, double saved_sec,
		  double since_tick_sec)
{
	double queued_sec = disk_depth(sample) / MAX(traffic_ios(&sample->traffic), 1);
	double seconds = MIN((queued_sec + saved_sec) / (ADMITTED - DRAIN_ADMITTED),
			     DRAIN_MAX_SEC - disk->drained_sec);

	disk->drain_sec = seconds >= DRAIN_MIN_SEC ? since_tick_sec + seconds : 0;
	disk->drained_sec += seconds;
}

static void start_draining(struct disk_plan *disk, const struct disk_sample *sample,
			   double since_tick_sec)
{
	disk->drained_sec = 0;
	drain(disk, sample, disk->contended ? SAVED_SEC : 0, since_tick_sec);
}

static void learn(const struct contention *contention, struct control_state state)
{
	struct disk_plan *disk = contention->disk;

	if (disk->contended)
		smooth(&disk->ungoverned, disk->usage - governed_usage(contention),
		       UNGOVERNED_SMOOTHING);
	switch (capacity_learn(disk, contention->sample, state)) {
	case FOUND_QUEUE:
		start_draining(disk, contention->sample, 0);
		break;
	case FOUND_ROOM:
		disk->contended = false;
		break;
	case FOUND_NOTHING:
		break;
	}
}

static size_t count_active(const struct contention *contention, struct control_state *state)
{
	size_t active = 0;

	state->all_wait = true;
	for (size_t i = 0; i < contention->n_flows; i++) {
		const struct flow_plan *flow = &contention->flows[i];

		active += flow->active;
		state->all_wait &= !flow->active || flow->held;
		state->sparing_usage += flow->active && !flow->competing ? flow->usage : 0;
	}
	return active;
}

static bool is_contended(const struct contention *contention, size_t active, double used)
{
	struct disk_plan *disk = contention->disk;
	bool has_room = disk->full_ticks == 0 && used < QUIET_PART && !has_lagging_flow(contention);
	bool is_quiet = active < 2 || has_room;

	disk->quiet_sec = is_quiet ? disk->quiet_sec + contention->now->seconds : 0;
	if (disk->paced)
		return false;
	if (disk->contended)
		return disk->quiet_sec < QUIET_SEC;
	return active >= 2 && disk->full_ticks >= MEASURED_TICK;
}

static bool charges_differ(const struct traffic *traffic, const struct costs *a,
			   const struct costs *b, double tolerance)
{
	double of_a = traffic_cost(traffic, a), of_b = traffic_cost(traffic, b);

	return fabs(of_a - of_b) > tolerance * of_b;
}

static void set_budget(const struct contention *contention, bool must_charge)
{
	struct disk_plan *disk = contention->disk;
	double admitted = disk->trial.is_running ? TRIAL_ADMITTED : ADMITTED;
	struct costs charges;

	if (disk->search.ticks > 0)
		admitted = disk->search.admitted;
	if (disk->drain_sec > 0)
		admitted = DRAIN_ADMITTED;
	disk->budget = MAX(admitted - MAX(disk->ungoverned, 0), BUDGET_MIN * MAX(admitted, 1));

	for (int term = 0; term < N_TERMS; term++)
		charges.of[term] = disk->costs.of[term] / disk->budget;
	must_charge |= charges_differ(&contention->sample->traffic, &disk->charges, &charges,
				      CHARGE_TOLERANCE);
	for (size_t i = 0; i < contention->n_flows; i++)
		must_charge |= contention->flows[i].competing &&
			       charges_differ(&contention->flows[i].mean, &disk->charges, &charges,
					      FLOW_CHARGE_TOLERANCE);
	if (must_charge)
		disk->charges = charges;
	disk->is_unsettled |= disk->drain_sec > 0;
}

/* An operator's iocost keeps the queue short by its own rules, and only needs the weights. */
static void follow_operator(const struct contention *contention, size_t active)
{
	struct disk_plan *disk = contention->disk;

	disk->contended = active >= 2 && !disk->paced;
	disk->budget = disk->ungoverned = 0;
	disk->charges = (struct costs){};
}

void prepare_disk(const struct contention *contention)
{
	struct disk_plan *disk = contention->disk;

	capacity_init(disk);
	/* What was set for another means of control says nothing of this one. */
	if (TAKE(disk->control, contention->sample->control) != disk->control)
		disk->contended = false;
	update_costs(contention);
}

static void note_capacity(struct disk_plan *disk, const struct traffic *traffic)
{
	const struct costs costs = estimate_costs(&disk->capacity);
	double usage = traffic_cost(traffic, &costs);

	if (!disk->is_measured || (disk->full_ticks == 0 && !disk->contended) || usage == 0)
		return;
	disk->capacity_bytes = traffic_bytes(traffic) / usage;
	disk->capacity_ios = traffic_ios(traffic) / usage;
}

void control_disk(const struct contention *contention)
{
	const struct disk_sample *sample = contention->sample;
	struct disk_plan *disk = contention->disk;
	bool was_contended = disk->contended, is_settled = !TAKE(disk->is_unsettled, false);
	double used = used_part(contention);
	struct control_state state = { .is_limiting = used >= LIMITING_PART,
				       .seconds = contention->now->seconds };
	size_t active = count_active(contention, &state);

	if (sample->control == CONTROL_OPERATORS_IOCOST) {
		follow_operator(contention, active);
		return;
	}
	disk->drain_sec = MAX(disk->drain_sec - contention->now->seconds, 0);
	disk->full_ticks =
		is_full(&disk->latency, sample, state.is_limiting) ? disk->full_ticks + 1 : 0;
	if (is_settled)
		learn(contention, state);
	else
		disk->full_ticks = MIN(disk->full_ticks, 1);
	disk->contended = is_contended(contention, active, used);
	update_caution(contention);
	update_costs(contention);
	note_capacity(disk, &sample->traffic);

	if (disk->contended && !was_contended)
		capacity_note_free_latency(disk, sample);
	if (disk->contended) {
		set_budget(contention, !was_contended);
	} else {
		search_cancel(&disk->search, false);
		disk->trial.is_running = false;
		disk->ungoverned = disk->drain_sec = 0;
	}
}

void watch_disk(const struct contention *contention)
{
	struct disk_plan *disk = contention->disk;

	if (search_watch(disk, contention->sample)) {
		disk->full_ticks = 0;
		update_costs(contention);
		start_draining(disk, contention->sample, contention->now->seconds);
		set_budget(contention, false);
	} else if (disk->drain_sec > 0 && contention->now->seconds >= disk->drain_sec) {
		disk->drain_sec = 0;
		if (is_full(&disk->latency, contention->sample, true))
			drain(disk, contention->sample, 0, contention->now->seconds);
		set_budget(contention, false);
	}
}
