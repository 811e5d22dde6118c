#include "probes/sample.h"

#include <math.h>

void sample_add(struct sample *sample, double usec, double count)
{
	double bucket = log2(MAX(usec, 1)) * BUCKETS_PER_OCTAVE;

	if (!(usec >= 0 && count > 0) || isinf(usec) || isinf(count))
		return;
	sample->timed += count;
	sample->total_usec += usec * count;
	sample->buckets[(size_t)MIN(bucket, N_BUCKETS - 1)] += count;
	for (size_t i = 0; i < sample->slo->n_terms; i++)
		if (usec > sample->slo->terms[i].bound)
			sample->over[i] += count;
}

void sample_add_scaled(struct sample *sample, const struct sample *other, double scale)
{
	sample->timed += other->timed * scale;
	sample->total_usec += other->total_usec * scale;
	for (size_t i = 0; i < SLO_TERMS_MAX; i++)
		sample->over[i] += other->over[i] * scale;
	for (size_t i = 0; i < ARRAY_SIZE(sample->buckets); i++)
		sample->buckets[i] += other->buckets[i] * scale;
}

void sample_merge(struct sample *sample, const struct sample *other)
{
	sample->seconds += other->seconds;
	sample->has_throughput |= other->has_throughput;
	sample->completed += other->completed;
	sample_add_scaled(sample, other, 1);
}

bool sample_misses(const struct sample *sample, const struct slo_term *term, double over)
{
	return over * 100 > sample->timed * (100 - term->percentile) * (1 + 1e-9);
}

bool sample_leaves_open(const struct sample *sample, size_t term)
{
	const struct slo_term *its = &sample->slo->terms[term];

	return its->kind == SLO_PERCENTILE && !sample_misses(sample, its, sample->over[term]) &&
	       sample_misses(sample, its, sample->over[term] + sample->maybe_over[term]);
}

double sample_percentile_usec(const struct sample *sample, double percentile)
{
	/* Sums of fractions come out a hair short. */
	double left = sample->timed * percentile / 100 * (1 - 1e-9);
	size_t bucket = 0;

	while (bucket < N_BUCKETS - 1 && (left -= sample->buckets[bucket]) > 0)
		bucket++;
	return exp2(((double)bucket + 0.5) / BUCKETS_PER_OCTAVE);
}
