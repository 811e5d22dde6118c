#include "probes/rule.h"

#include <math.h>

/*
 * No server shows the queue in front of it. Work is taken to wait when a request usually finds
 * another in the server, or on a large machine, one for every few CPUs.
 */
#define CPUS_PER_REQUEST 4.0

/* One failure, such as a connection that the server dropped, is passed over. */
#define FAILURES_PASSED_OVER 1

/* Exporters flush at least this often. A longer silence is an idle server's. */
#define BATCH_GAP_MAX_SEC 65

/* An idle server uses none of its SLO, and a stalled one has no bound; neither is told apart. */
#define USAGE_MIN 0.01
#define USAGE_MAX 100

static void fill(struct rule *rule, enum color color)
{
	for (size_t i = 0; i < WINDOW_SAMPLES; i++)
		rule->verdicts[i] = color;
}

void rule_start(struct rule *rule, unsigned int cpus)
{
	*rule = (struct rule){ .cpus = cpus, .color = COLOR_RED };
	fill(rule, COLOR_RED);
}

/* The work in the server, as a part of that at which some waits. */
static double service_part(const struct rule *rule, const struct sample *sample)
{
	return sample->in_service / MAX(1, rule->cpus / CPUS_PER_REQUEST);
}

static bool is_waiting(const struct rule *rule, const struct sample *sample)
{
	return sample->waiting || service_part(rule, sample) >= 1;
}

static bool misses(const struct sample *sample, size_t index, bool waiting)
{
	const struct slo_term *term = &sample->slo->terms[index];

	/* A server that was asked for less than its objective has not missed it. */
	if (term->kind == SLO_THROUGHPUT)
		return waiting && sample->completed < term->bound * sample->seconds;
	if (term->kind == SLO_MEAN)
		return sample->total_usec > term->bound * sample->timed;
	return sample_misses(sample, term, sample->over[index]);
}

static bool leaves_open(const struct rule *rule, const struct sample *sample, size_t index)
{
	struct sample slowest = *sample;

	slowest.total_usec += sample->maybe_more_usec;
	slowest.in_service += sample->maybe_more_usec / USEC_PER_SEC / sample->seconds;
	return sample_leaves_open(sample, index) ||
	       misses(&slowest, index, is_waiting(rule, &slowest));
}

static enum color judge(const struct rule *rule, const struct sample *sample)
{
	bool waiting = is_waiting(rule, sample);
	enum color color = waiting ? COLOR_YELLOW : COLOR_GREEN;

	for (size_t i = 0; i < sample->slo->n_terms; i++) {
		if (misses(sample, i, waiting))
			return COLOR_RED;
		if (leaves_open(rule, sample, i))
			color = COLOR_UNKNOWN;
	}
	return color;
}

/* A second that may have missed the SLO ranks between those that met it and those that did not. */
static enum color median(const enum color *verdicts)
{
	static const enum color ranked[] = { COLOR_GREEN, COLOR_YELLOW, COLOR_UNKNOWN };
	size_t count = 0;

	for (size_t rank = 0; rank < ARRAY_SIZE(ranked); rank++) {
		for (size_t i = 0; i < WINDOW_SAMPLES; i++)
			count += verdicts[i] == ranked[rank];
		if (count > WINDOW_SAMPLES / 2)
			return ranked[rank];
	}
	return COLOR_RED;
}

/*
 * Stretches a batch over the silence before it. Returns how many seconds' verdicts the sample
 * gives, which is none while the next batch is still due.
 */
static size_t spread_batch(struct rule *rule, struct sample *sample)
{
	double due_sec = 0;

	if (!sample->comes_in_batches)
		return 1;
	rule->silent_sec += sample->seconds;
	if (sample->completed == 0) {
		for (size_t i = 0; i < WINDOW_SAMPLES; i++)
			due_sec = MAX(due_sec, round(rule->gaps_sec[i]));
		/* Readings drift against the flushes, so a batch may come a second late. */
		return due_sec < 2 || round(rule->silent_sec) > due_sec;
	}
	memmove(rule->gaps_sec + 1, rule->gaps_sec, (WINDOW_SAMPLES - 1) * sizeof(double));
	rule->gaps_sec[0] = rule->silent_sec <= BATCH_GAP_MAX_SEC ? rule->silent_sec : 0;
	rule->silent_sec = 0;
	if (rule->gaps_sec[0] > 0) {
		sample->in_service *= sample->seconds / rule->gaps_sec[0];
		sample->seconds = rule->gaps_sec[0];
	}
	/* One slow request still changes nothing. */
	return (size_t)CLAMP(MIN(round(sample->seconds), sample->completed), 1, WINDOW_SAMPLES);
}

static void push(struct rule *rule, const struct sample *sample, enum color verdict)
{
	for (size_t i = WINDOW_SAMPLES - 1; i > 0; i--) {
		rule->samples[i] = rule->samples[i - 1];
		rule->verdicts[i] = rule->verdicts[i - 1];
	}
	rule->samples[0] = *sample;
	rule->verdicts[0] = verdict;
}

int rule_add(struct rule *rule, const struct sample *measured, struct error *error)
{
	struct sample sample = *measured;
	enum color verdict;
	size_t n_verdicts;

	for (size_t i = 0; i < sample.slo->n_terms && !sample.judged; i++)
		if (sample.slo->terms[i].kind == SLO_THROUGHPUT && !sample.has_throughput)
			return error_set(error, -EOPNOTSUPP,
					 "This probe sees only its own requests, and so no "
					 "throughput; use accesslog or prometheus for tps or rps");
	n_verdicts = spread_batch(rule, &sample);
	verdict = sample.judged ?: judge(rule, &sample);
	if (verdict == COLOR_UNKNOWN)
		error_set(error, 0, "%s", sample.doubt.text);

	/* An application that judges itself has done its own smoothing. */
	if (sample.judged || (rule->color == COLOR_UNKNOWN && rule->failures > 0)) {
		memset(rule->samples, 0, sizeof(rule->samples));
		fill(rule, sample.judged ?: rule->has_measured ? verdict : COLOR_RED);
		n_verdicts = MAX(n_verdicts, 1);
	}
	while (n_verdicts-- > 0)
		push(rule, &sample, verdict);
	rule->failures = 0;
	rule->has_measured = true;
	rule->color = median(rule->verdicts);
	return 0;
}

void rule_fail(struct rule *rule)
{
	if (rule->failures++ >= FAILURES_PASSED_OVER || !rule->has_measured)
		rule->color = COLOR_UNKNOWN;
}

struct sample rule_window(const struct rule *rule)
{
	struct sample window = rule->samples[0];

	for (size_t i = 1; i < WINDOW_SAMPLES; i++)
		sample_merge(&window, &rule->samples[i]);
	return window;
}

/* A server that keeps up misses its throughput only once it is slow enough for work to wait. */
static double throughput_usage(const struct rule *rule, const struct sample *sample, double bound)
{
	double shortfall =
		MIN(bound * sample->seconds / MAX(sample->completed, USAGE_MIN), USAGE_MAX);

	if (is_waiting(rule, sample))
		return shortfall;
	return MIN(MAX(service_part(rule, sample), sample->running_part), 1) * MIN(shortfall, 1);
}

/*
 * A percentile is met by quicker requests or by fewer slow ones, and missed by the opposite. Where
 * hits are quick and misses slow, only their number says how near that is.
 */
static double latency_usage(const struct sample *window, size_t index)
{
	const struct slo_term *term = &window->slo->terms[index];
	double by_time, by_number;

	if (term->kind == SLO_MEAN)
		return window->total_usec / window->timed / MAX(term->bound, 1);
	by_time = sample_percentile_usec(window, term->percentile) / MAX(term->bound, 1);
	by_number = window->over[index] * 100 / window->timed / MAX(100 - term->percentile, 1e-6);
	return by_number > 1 ? MAX(MIN(by_time, by_number), 1) : MIN(MAX(by_time, by_number), 1);
}

struct distance rule_distance(const struct rule *rule)
{
	const struct sample window = rule_window(rule), *samples = rule->samples;
	struct distance distance = { .slo_usage = USAGE_MIN };

	if (!window.slo || window.slo->n_terms == 0 || window.judged ||
	    !samples[WINDOW_SAMPLES - 1].slo)
		return (struct distance){};
	for (size_t i = 0; i < window.slo->n_terms; i++) {
		double usage = 0, least = USAGE_MAX, most = 0;

		/* The middle one of the three, as for the color. */
		for (size_t at = 0;
		     window.slo->terms[i].kind == SLO_THROUGHPUT && at < WINDOW_SAMPLES; at++) {
			double one =
				throughput_usage(rule, &samples[at], window.slo->terms[i].bound);

			usage += one;
			least = MIN(least, one);
			most = MAX(most, one);
		}
		if (window.slo->terms[i].kind == SLO_THROUGHPUT)
			usage -= least + most;
		else if (window.timed > 0)
			usage = latency_usage(&window, i);
		distance.slo_usage = CLAMP(usage, distance.slo_usage, USAGE_MAX);
	}
	for (size_t at = 0; at < WINDOW_SAMPLES; at++)
		distance.busy += MAX(samples[at].in_service, samples[at].running) / WINDOW_SAMPLES;
	if (window.has_throughput)
		distance.busy = MIN(
			MAX(distance.busy, window.total_usec / USEC_PER_SEC / window.seconds), 1);
	return distance;
}
