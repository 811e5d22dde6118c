#include "probes/rule.h"

/*
 * No server shows the queue in front of it. Work is taken to wait when a request usually finds
 * another in the server, or on a large machine, one for every few CPUs.
 */
#define CPUS_PER_REQUEST 4.0

/* One failure, such as a connection that the server dropped, is passed over. */
#define FAILURES_PASSED_OVER 1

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

static bool misses(const struct sample *sample, size_t index, bool waiting)
{
	const struct slo_term *term = &sample->slo->terms[index];

	/* A server that was asked for less than its objective has not missed it. */
	if (term->kind == SLO_THROUGHPUT)
		return waiting && sample->completed < term->bound * sample->seconds;
	if (term->kind == SLO_MEAN)
		return sample->total_usec > term->bound * sample->timed;
	return sample->over[index] * 100 > sample->timed * (100 - term->percentile) * (1 + 1e-9);
}

static enum color judge(const struct rule *rule, const struct sample *sample)
{
	bool waiting =
		sample->waiting || sample->in_service >= MAX(1, rule->cpus / CPUS_PER_REQUEST);

	for (size_t i = 0; i < sample->slo->n_terms; i++)
		if (misses(sample, i, waiting))
			return COLOR_RED;
	return waiting ? COLOR_YELLOW : COLOR_GREEN;
}

static enum color median(const enum color *colors)
{
	return MAX(MIN(colors[0], colors[1]), MIN(MAX(colors[0], colors[1]), colors[2]));
}

int rule_add(struct rule *rule, const struct sample *sample, struct error *error)
{
	enum color verdict = sample->judged ?: judge(rule, sample);

	for (size_t i = 0; i < sample->slo->n_terms && !sample->judged; i++)
		if (sample->slo->terms[i].kind == SLO_THROUGHPUT && !sample->has_throughput)
			return error_set(error, -EOPNOTSUPP,
					 "This probe sees only its own requests, and so no "
					 "throughput; use accesslog or prometheus for tps or rps");

	/* An application that judges itself has done its own smoothing. */
	if (sample->judged || rule->color == COLOR_UNKNOWN) {
		memset(rule->samples, 0, sizeof(rule->samples));
		fill(rule, sample->judged ?: rule->has_measured ? verdict : COLOR_RED);
	}
	for (size_t i = WINDOW_SAMPLES - 1; i > 0; i--) {
		rule->samples[i] = rule->samples[i - 1];
		rule->verdicts[i] = rule->verdicts[i - 1];
	}
	rule->samples[0] = *sample;
	rule->verdicts[0] = verdict;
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
