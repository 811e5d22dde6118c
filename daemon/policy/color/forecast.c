#include "daemon/policy/color/forecast.h"

#include <math.h>

#include "daemon/policy/color/lending.h"

/* A probe's figure is already that of three seconds. With these, all figures lag alike. */
#define COUNTER_SMOOTHING 0.3
#define USAGE_SMOOTHING 0.6

/* Without a distance, a container is taken to be a step from its bound, on its color's side. */
static const double assumed_usage[N_COLORS] = {
	[COLOR_GREEN] = 0.6,
	[COLOR_YELLOW] = 0.7,
	[COLOR_RED] = 1.3,
};

/* A container without misses is taken to have this many, so that a new one counts for little. */
#define MISS_RATIO_MIN 0.01

/* Requests begin to wait for their turn once a flow uses this part of its share. */
#define SHARE_USED_PART 0.5

/* With less of its time in I/O, no loan is worth what it costs the lenders. */
#define IO_PART_MIN 0.2

/* A loan is judged once it should have gained this much, or the cache has grown this much. */
#define TRIAL_GAIN_FACTOR 1.25
#define TRIAL_GROWTH_FACTOR 1.3

/* It has helped if the usage, or without one the misses or the reads, are this much better. */
#define HELPED_FACTOR 1.03

/* A few dozen requests a second give a figure that swings by more, so it has this long to show. */
#define PATIENCE_SEC 5

/* The wait after a loan that did not help doubles each time, up to eight minutes. */
#define WAIT_SEC 15
#define WAIT_DOUBLINGS_MAX 5

void forecast_observe(struct forecast *forecast, const struct container_sample *container,
		      double weight, double filled_weight)
{
	struct observation *recent = &forecast->recent;
	double part = forecast->ticks > 0 ? COUNTER_SMOOTHING : 1;

	forecast->ticks = MIN(forecast->ticks + 1, FORECAST_TICKS_MIN);
	forecast->is_blind = container->slo_usage == 0;
	smooth(&recent->slo_usage, container->slo_usage, MAX(part, USAGE_SMOOTHING));
	forecast->last_usage = container->slo_usage;
	/* The color has the last word. */
	if (forecast->is_blind)
		recent->slo_usage = assumed_usage[container->color];
	else if (container->color == COLOR_RED)
		recent->slo_usage = MAX(recent->slo_usage, 1);
	else
		recent->slo_usage = MIN(recent->slo_usage, 1);

	smooth(&recent->held.of[CACHE], (double)container->cache_bytes, part);
	smooth(&recent->held.of[WEIGHT], weight, part);
	recent->own_weight = container->weight;
	smooth(&recent->filled_weight, filled_weight,
	       filled_weight > 0 && recent->filled_weight > 0 ? part : 1);
	smooth(&recent->read_bytes, container->reads.bytes, part);
	smooth(&recent->missed_bytes, MAX(container->reads.bytes - container->reads.hit_bytes, 0),
	       part);
	smooth(&recent->waiting, MAX(container->stalled, container->request_depth), part);
	smooth(&recent->running, container->running, part);
	smooth(&recent->busy, container->busy, part);
}

static double miss_ratio(const struct observation *seen)
{
	return seen->read_bytes >= 1 ? MIN(seen->missed_bytes / seen->read_bytes, 1) : 1;
}

/* Of its requests' time. */
static double io_part(const struct observation *seen)
{
	return seen->waiting / MAX(MAX(seen->waiting + seen->running, seen->busy), 1e-9);
}

static double miss_ratio_with(const struct observation *seen, const struct curve *curve,
			      double bytes)
{
	double held_bytes = MAX(seen->held.of[CACHE], 1), now = miss_ratio(seen);
	double at_held = curve_miss_ratio(curve, (uint64_t)held_bytes);
	double at_size = curve_miss_ratio(curve, (uint64_t)bytes);

	/* A curve that does not explain its hits gives way to that of uniform reads. */
	if (curve->read_bytes <= 0 || at_held - now > CURVE_UNEXPLAINED_PART)
		return MAX(1 - (1 - now) * bytes / held_bytes, 0);
	if (bytes < held_bytes)
		return MIN(now + at_size - at_held, 1);
	return at_held > 0 ? now * at_size / at_held : now;
}

/* More weight gains only while it fills its share. Less is taken to cost in any case. */
static double wait_factor(const struct observation *seen, double weight)
{
	double held = seen->held.of[WEIGHT], usable = seen->filled_weight / SHARE_USED_PART;

	/* It waits for the weight that it has lent, however much that is. */
	if (usable > held)
		usable = MAX(usable, seen->own_weight);
	return seen->filled_weight > 0 ? held / MIN(weight, MAX(usable, held)) : 1;
}

/* The factor on its requests' time. A loss is reckoned as if they did nothing but wait for I/O. */
static double slowdown(const struct observation *seen, const struct curve *curve,
		       struct holding holding)
{
	double factor = (miss_ratio_with(seen, curve, holding.of[CACHE]) + MISS_RATIO_MIN) /
			(miss_ratio(seen) + MISS_RATIO_MIN) * wait_factor(seen, holding.of[WEIGHT]);

	return factor >= 1 ? factor : 1 - io_part(seen) * (1 - factor);
}

double forecast_usage(const struct forecast *forecast, const struct curve *curve,
		      struct holding holding)
{
	return forecast->recent.slo_usage * slowdown(&forecast->recent, curve, holding);
}

double forecast_usable_weight(const struct forecast *forecast)
{
	return forecast->recent.filled_weight / SHARE_USED_PART;
}

static bool has_helped(const struct forecast *forecast)
{
	const struct observation *before = &forecast->before, *recent = &forecast->recent;

	if (!forecast->is_blind)
		return recent->slo_usage * HELPED_FACTOR < before->slo_usage;
	return miss_ratio(recent) * HELPED_FACTOR < miss_ratio(before) ||
	       recent->read_bytes > before->read_bytes * HELPED_FACTOR ||
	       recent->waiting * HELPED_FACTOR < before->waiting;
}

void forecast_check_loan(struct forecast *forecast, const struct curve *curve, bool is_red_borrower,
			 double seconds)
{
	struct observation *before = &forecast->before;
	const struct observation *recent = &forecast->recent;
	bool has_grown = recent->held.of[CACHE] >
			 before->held.of[CACHE] * TRIAL_GROWTH_FACTOR + AHEAD_MIN_BYTES;

	forecast->wait_sec = MAX(forecast->wait_sec - seconds, 0);
	if (!forecast->is_blind && recent->slo_usage < LENDER_USAGE)
		forecast->wait_sec = 0;
	if (!forecast->is_blind && forecast->is_on_trial && recent->slo_usage < 1)
		forecast->failures = 0;
	/* A usage that is still rising is the load's doing, and the trial starts from its peak. */
	if (!TAKE(forecast->is_on_trial, is_red_borrower) || !is_red_borrower ||
	    recent->slo_usage > before->slo_usage * TRIAL_GAIN_FACTOR) {
		*before = *recent;
		forecast->unhelped_sec = 0;
		return;
	}
	if (!has_grown && slowdown(before, curve, recent->held) * TRIAL_GAIN_FACTOR > 1)
		return;

	if (has_helped(forecast)) {
		forecast->failures = 0;
	} else if ((forecast->unhelped_sec += seconds) < PATIENCE_SEC) {
		return;
	} else {
		forecast->wait_sec = WAIT_SEC << forecast->failures;
		forecast->failures = MIN(forecast->failures + 1, WAIT_DOUBLINGS_MAX);
	}
	*before = *recent;
	forecast->unhelped_sec = 0;
}

enum outlook forecast_other_cause(const struct forecast *forecast)
{
	const struct observation *recent = &forecast->recent;
	double part = io_part(recent);

	/* Little I/O is still the cause if the SLO would be met without it. */
	if (part >= IO_PART_MIN || recent->slo_usage * (1 - part) < BORROWER_USAGE)
		return OUTLOOK_NONE;
	return recent->running > recent->busy / 2 && recent->running > recent->waiting ?
		       OUTLOOK_CPU_BOUND :
		       OUTLOOK_LOCK_BOUND;
}
