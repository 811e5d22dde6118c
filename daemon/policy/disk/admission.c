#include "daemon/policy/disk/admission.h"

#include <math.h>

#include "daemon/policy/disk/exemption.h"
#include "daemon/policy/disk/headroom.h"
#include "daemon/policy/disk/latency.h"
#include "daemon/policy/disk/margin.h"

/* What is left of the disk's time absorbs bursts, and allows for the error of a measurement. */
#define ADMITTED_PART 0.91

/* So far under that, a full disk loses its queue even if the costs are far off. */
#define TRIAL_ADMITTED_PART 0.6

/* Whatever cannot be governed, such as a journal, leaves the rest this much. */
#define BUDGET_MIN_PART 0.4

/* iocost keeps some time in reserve for those who use less than their share. */
#define LIMITING_PART 0.88

/* Sharing ends after this long with a single flow, or with so little of the budget used. */
#define QUIET_SEC 4
#define QUIET_PART 0.7

/*
 * Starting it takes seconds in which an SLO for latency is missed. So beside one, iocost stays on
 * for this long, in case the load comes back. While the disk has room it holds nobody back.
 */
#define STANDBY_SEC 300

/*
 * A queue would take many seconds to drain in the time that is left over, so for a moment far less
 * is admitted. iocost has saved up time while the disk was full, and that must be used up too.
 */
#define DRAIN_ADMITTED_PART 0.5
#define SAVED_SEC 0.2
#define DRAIN_MIN_SEC 0.1

/* A queue that outlasts this is of a disk that has slowed, which must be measured again. */
#define DRAIN_MAX_SEC 3

/* A change of iocost's model freezes the queue, so a smaller one is not worth it. */
#define CHARGE_ERROR_PART 0.04
#define FLOW_CHARGE_ERROR_PART 0.15

/* A freeze may spoil a second of a latency SLO, so beside one the budget follows this much slower.
 */
#define LATENCY_SLO_CALM_FACTOR 4

/* A request's cost in bytes is known once it is within about a third. It starts at five times that.
 */
#define KNOWN_DEVIATION 0.3

static void update_costs(const struct disk_state *disk)
{
	/* A check is to find out soon whether the disk does more than was measured. */
	bool is_checking = disk->capacity.search.ticks > 0 && disk->capacity.search.is_check;

	if (disk->sample->control == CONTROL_OPERATORS_IOCOST)
		disk->plan->costs = disk->sample->operators_costs;
	else
		disk->plan->costs =
			kalman_costs(&disk->capacity.costs, is_checking ? 0 : disk->margin);
	disk->plan->usage = traffic_cost(&disk->sample->traffic, &disk->plan->costs);
	disk->plan->knows_request_cost = kalman_ratio_deviation(&disk->capacity.costs, READ_IOS,
								READ_BYTES) < KNOWN_DEVIATION;
}

/* The disk time of the requests that were admitted to a contended disk against the budget. */
static double governed_usage(const struct disk_state *disk)
{
	double usage = 0;

	if (disk->sample->control == CONTROL_IOCOST && disk->plan->usage > 0)
		return disk->sample->charged * disk->plan->usage /
		       traffic_cost(&disk->sample->traffic, &disk->plan->charges);
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		usage += flow->plan->usage;
	return usage;
}

/* The part of the budget that was used. */
static double used_part(const struct disk_state *disk)
{
	if (!disk->plan->contended)
		return 0;
	return disk->sample->control == CONTROL_IOCOST ? disk->sample->charged :
							 governed_usage(disk) / disk->plan->budget;
}

/* A request's time at a full disk is how much work is queued there. */
static void drain(struct disk_state *disk, bool is_new, double since_tick_sec)
{
	double queued_sec = disk_depth(disk->sample) / MAX(traffic_ios(&disk->sample->traffic), 1);
	double saved_sec = is_new && disk->plan->contended ? SAVED_SEC : 0;
	double drained_sec = is_new ? 0 : disk->drained_sec;
	double seconds = MIN((queued_sec + saved_sec) / (ADMITTED_PART - DRAIN_ADMITTED_PART),
			     DRAIN_MAX_SEC - drained_sec);

	disk->drain_sec = seconds >= DRAIN_MIN_SEC ? since_tick_sec + seconds : 0;
	disk->drained_sec = drained_sec + seconds;
}

static size_t count_active(const struct disk_state *disk, struct control_state *state)
{
	size_t active = 0;

	state->all_wait = true;
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (!flow->plan->active)
			continue;
		active++;
		state->all_wait &= flow->held;
		state->under_share_usage += flow->plan->competing ? 0 : flow->plan->usage;
		state->guards_latency |= is_latency_sensitive(flow);
	}
	return active;
}

static bool is_contended(struct disk_state *disk, size_t active, double used, bool guards_latency)
{
	bool has_room = disk->plan->full_ticks == 0 && used < QUIET_PART && !has_lagging_flow(disk);
	double seconds = disk->now->seconds;

	if (has_room && guards_latency && disk->sample->control == CONTROL_IOCOST)
		seconds *= (double)QUIET_SEC / STANDBY_SEC;
	disk->quiet_sec = active < 2 || has_room ? disk->quiet_sec + seconds : 0;
	if (disk->plan->paced || disk->exemption.applies)
		return false;
	if (disk->plan->contended)
		return disk->quiet_sec < QUIET_SEC;
	return active >= 2 && disk->plan->full_ticks >= MEASURED_TICK;
}

static bool charges_differ(const struct traffic *traffic, const struct costs *a,
			   const struct costs *b, double part)
{
	double of_a = traffic_cost(traffic, a), of_b = traffic_cost(traffic, b);

	return fabs(of_a - of_b) > part * of_b;
}

static void set_budget(struct disk_state *disk, bool must_charge)
{
	double admitted = disk->capacity.is_on_trial ? TRIAL_ADMITTED_PART :
						       ADMITTED_PART - headroom_part(disk);
	struct disk_plan *plan = disk->plan;
	struct costs charges;

	if (disk->capacity.search.ticks > 0)
		admitted = disk->capacity.search.admitted;
	if (disk->drain_sec > 0)
		admitted = DRAIN_ADMITTED_PART;
	plan->budget = MAX(admitted - MAX(disk->ungoverned, 0), BUDGET_MIN_PART * MAX(admitted, 1));

	for (int term = 0; term < N_TERMS; term++)
		charges.of[term] = plan->costs.of[term] / plan->budget;
	must_charge |=
		charges_differ(&disk->sample->traffic, &plan->charges, &charges, CHARGE_ERROR_PART);
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		must_charge |=
			flow->plan->competing && charges_differ(&flow->plan->mean, &plan->charges,
								&charges, FLOW_CHARGE_ERROR_PART);
	if (must_charge)
		plan->charges = charges;
	disk->is_unsettled |= disk->drain_sec > 0;
}

void prepare_disk(struct disk_state *disk)
{
	capacity_init(&disk->capacity);
	/* What was set for another means of control says nothing of this one. */
	if (TAKE(disk->plan->control, disk->sample->control) != disk->sample->control)
		disk->plan->contended = false;
	update_costs(disk);
}

static void note_capacity(const struct disk_state *disk)
{
	double usage = kalman_cost(&disk->capacity.costs, &disk->sample->traffic);
	struct disk_plan *plan = disk->plan;

	if (!plan->is_measured || (plan->full_ticks == 0 && !plan->contended) || usage == 0)
		return;
	plan->capacity_bytes = traffic_bytes(&disk->sample->traffic) / usage;
	plan->capacity_ios = traffic_ios(&disk->sample->traffic) / usage;
}

void control_disk(struct disk_state *disk)
{
	struct capacity *capacity = &disk->capacity;
	struct disk_plan *plan = disk->plan;
	bool was_contended = plan->contended, is_settled = !TAKE(disk->is_unsettled, false);
	double used = used_part(disk);
	struct control_state state = { .is_limiting = used >= LIMITING_PART,
				       .brownout = &disk->brownout,
				       .seconds = disk->now->seconds };
	size_t active = count_active(disk, &state);

	/* An operator's iocost keeps the queue short by its own rules, and only needs weights. */
	if (plan->control == CONTROL_OPERATORS_IOCOST) {
		plan->contended = active >= 2 && !plan->paced;
		plan->budget = disk->ungoverned = 0;
		plan->charges = (struct costs){};
		return;
	}
	disk->drain_sec = MAX(disk->drain_sec - disk->now->seconds, 0);
	plan->full_ticks = is_full(&capacity->latency, disk->sample, state.is_limiting) ?
				   plan->full_ticks + 1 :
				   0;
	if (is_settled && was_contended)
		smooth(&disk->ungoverned, plan->usage - governed_usage(disk),
		       TICK_SMOOTHING / (state.guards_latency ? LATENCY_SLO_CALM_FACTOR : 1));
	/* The tick in which a stall ends is no measure either. */
	if (!state.is_limiting && is_stalled(disk->sample))
		disk->is_unsettled = true;
	if (!is_settled || disk->is_unsettled)
		plan->full_ticks = MIN(plan->full_ticks, 1);
	else if (capacity_learn(capacity, plan, disk->sample, state))
		drain(disk, true, 0);
	update_exemption(disk);
	plan->contended = is_contended(disk, active, used, state.guards_latency);
	update_margin(disk);
	update_headroom(disk, is_settled && was_contended);
	update_costs(disk);
	note_capacity(disk);
	follow_brownout(&disk->brownout, plan, active >= 2 ? &disk->sample->traffic : NULL,
			state.seconds);

	if (plan->contended && !was_contended)
		capacity->unshared_latency = relative_latency(plan, disk->sample);
	if (plan->contended) {
		set_budget(disk, !was_contended);
	} else {
		search_cancel(&capacity->search, false);
		capacity->is_on_trial = false;
		disk->ungoverned = disk->drain_sec = 0;
	}
}

void watch_disk(struct disk_state *disk)
{
	if (search_watch(&disk->capacity.search, &disk->capacity.costs, disk->sample)) {
		disk->plan->full_ticks = 0;
		update_costs(disk);
		drain(disk, true, disk->now->seconds);
		set_budget(disk, false);
	} else if (disk->drain_sec > 0 && disk->now->seconds >= disk->drain_sec) {
		disk->drain_sec = 0;
		if (is_full(&disk->capacity.latency, disk->sample, true))
			drain(disk, false, disk->now->seconds);
		set_budget(disk, false);
	}
}
