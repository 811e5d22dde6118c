#include "daemon/policy/color/working_set.h"

/* A probe takes some seconds to turn, in which its container has given up a little more. */
#define MARGIN_FACTOR 1.15

/*
 * A burst or a pause turns a container red too, whatever its cache. So a size is proven once red
 * has lasted this long, or comes again before the container has done as long without more cache.
 */
#define EVIDENCE_SEC 4
#define SAME_SIZE_FACTOR 1.02

/* Lent weight can turn it red again and again, at a size that is enough once it is repaid. */
#define LENT_WEIGHT_PART 0.1

/* The wait before a size is forgotten doubles each time, and wears off by this part of the time. */
#define BACK_OFF_DECAY_PART 0.01

/* What it needed at one load says nothing once the load is under this part of that. */
#define LOAD_PART 0.5

static bool is_no_larger(const struct container_sample *container, const struct working_set *set)
{
	return (double)container->cache_bytes <= (double)set->bytes * SAME_SIZE_FACTOR;
}

/* The plan still has the color of the tick before. */
static void follow_reds(const struct container_sample *container, double seconds,
			const struct color_plan *plan, struct working_set_state *state)
{
	bool is_red = container->color == COLOR_RED, is_certain = false;

	if (is_red != (plan->color == COLOR_RED))
		state->evidence_sec = 0;
	state->is_still_red &= is_red || container->color == COLOR_UNKNOWN;
	if (is_red && (plan->pressure || plan->loan_bytes < 0) &&
	    (plan->color == COLOR_GREEN || plan->color == COLOR_YELLOW)) {
		state->last = (struct working_set){
			.bytes = container->cache_bytes,
			.lent_weight = -plan->loan_weight > LENT_WEIGHT_PART * container->weight,
		};
		state->is_still_red = container->cache_bytes > 0;
		/* Lent weight is repaid so soon that its reds would never come close enough. */
		is_certain = TAKE(state->is_undecided, true) || plan->loan_weight < 0;
	}
	if (is_red || is_no_larger(container, &state->last))
		state->evidence_sec += seconds;
	is_certain |= state->evidence_sec + TICK_SLACK_SEC >= EVIDENCE_SEC;
	state->is_undecided &= !is_certain;

	/* A rise in load turns it red before the smoothed figure shows that load. */
	if (is_red && state->is_still_red) {
		state->last.load = MAX(state->last.load, plan->load);
		if (is_certain)
			state->proven = state->last;
	}
}

/* A size that it goes on to do without was not the cause, as when a neighbour filled the disk. */
static uint64_t find_floor(const struct container_sample *container, double seconds, double load,
			   struct working_set_state *state)
{
	bool applies = state->proven.bytes > 0 && load >= LOAD_PART * state->proven.load;

	if (state->proven.bytes == 0)
		state->back_off_sec = MAX(state->back_off_sec - BACK_OFF_DECAY_PART * seconds, 0);
	if (container->color != COLOR_GREEN && container->color != COLOR_YELLOW)
		state->met_slo_sec = 0;
	else if (applies && !state->proven.lent_weight && is_no_larger(container, &state->proven))
		state->met_slo_sec += seconds;
	if (state->met_slo_sec + TICK_SLACK_SEC >= EVIDENCE_SEC + state->back_off_sec) {
		state->back_off_sec += TAKE(state->met_slo_sec, 0);
		state->proven = (struct working_set){};
	}
	return applies ? (uint64_t)((double)state->proven.bytes * MARGIN_FACTOR) : 0;
}

int find_working_sets(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	struct working_set_state *states = state.of[PER_CONTAINER];

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];
		struct color_plan *color = &plan->containers[i].color;

		color->pressure = plan->pools[container->domain].pressure;
		smooth(&color->load, (double)container->app_bytes_per_sec, LOAD_SMOOTHING);
		follow_reds(container, now->seconds, color, &states[i]);
		color->color = container->color;
		color->working_set_bytes = states[i].last.bytes;
		color->floor_bytes = find_floor(container, now->seconds, color->load, &states[i]);
	}
	return 0;
}
