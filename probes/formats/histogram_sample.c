#include "probes/formats/histogram_sample.h"

#include <math.h>

/* For the figures that are shown, a bucket's requests are spread evenly over this many latencies.
 */
#define POINTS_PER_BUCKET 16

/* An SLO's bound and a bucket's are the same if they differ only by rounding. */
#define SAME_BOUND_FACTOR (1 + 1e-6)

/* Quantiles are of another time if the mean is this far outside of what they allow. */
#define STALE_FACTOR 2

/* The new requests of one bucket. */
struct range {
	double low_usec;
	double high_usec;
	double count;
	/* The least and the most that they can have taken together. */
	double least_usec;
	double most_usec;
};

struct growth {
	struct range ranges[HISTOGRAM_BUCKETS_MAX];
	size_t n_ranges;
	double count;
	/* The sum grew by as much as the buckets allow. A scrape is not always of one instant. */
	bool has_sum;
	double sum_usec;
};

static double count_up_to(const struct histogram *histogram, double bound)
{
	double count = 0;

	for (size_t i = 0; i < histogram->n_buckets && histogram->buckets[i].bound <= bound; i++)
		count = MAX(count, histogram->buckets[i].count);
	return count;
}

static void find_ranges(const struct histogram *earlier, const struct histogram *now,
			double unit_usec, struct growth *growth)
{
	for (size_t i = 0; i < now->n_buckets; i++) {
		double bound = now->buckets[i].bound;
		struct range range = {
			.low_usec = i > 0 ? now->buckets[i - 1].bound * unit_usec : 0,
			.high_usec = bound * unit_usec,
			.count = count_up_to(now, bound) - count_up_to(earlier, bound) -
				 growth->count,
		};

		if (!(range.count > 0) || !isfinite(range.count * range.low_usec))
			continue;
		range.least_usec = range.count * range.low_usec;
		range.most_usec = range.count * range.high_usec;
		growth->ranges[growth->n_ranges++] = range;
		growth->count += range.count;
	}
}

/* What the other buckets cannot have taken of the sum, this one has. */
static void narrow_by_sum(struct growth *growth)
{
	struct range *ranges = growth->ranges, *end = ranges + growth->n_ranges;
	double least_usec = 0, most_usec = 0;

	for (const struct range *range = ranges; range < end; range++) {
		least_usec += range->least_usec;
		most_usec += range->most_usec;
	}
	growth->has_sum &= growth->sum_usec >= least_usec && growth->sum_usec <= most_usec;
	for (struct range *range = ranges; growth->has_sum && range < end; range++) {
		double others_most_usec = 0, own_least_usec = range->least_usec;

		for (const struct range *other = ranges; other < end; other++)
			others_most_usec += other == range ? 0 : other->count * other->high_usec;
		range->least_usec = MAX(own_least_usec, growth->sum_usec - others_most_usec);
		range->most_usec =
			MIN(range->most_usec, growth->sum_usec - (least_usec - own_least_usec));
	}
}

static void add_points(const struct range *range, struct sample *sample)
{
	/* Spread from the low bound up, they have the mean that they can have at most. */
	double high_usec =
		MIN(range->high_usec, 2 * range->most_usec / range->count - range->low_usec);

	if (isinf(high_usec))
		high_usec = 2 * MAX(range->low_usec, 1);
	for (int point = 0; point < POINTS_PER_BUCKET; point++)
		sample_add(sample,
			   range->low_usec + (high_usec - range->low_usec) * (point + 0.5) /
						     POINTS_PER_BUCKET,
			   range->count / POINTS_PER_BUCKET);
}

static struct short_text explain_range(const struct range *range, double bound_usec)
{
	if (range->low_usec == 0 && isinf(range->high_usec))
		return format_text("The histogram has no bucket but +Inf, as native ones and "
				   "summaries do, which leaves "
				   "the percentile open; export a bucket at %g ms or that "
				   "quantile, or use an SLO of the mean",
				   bound_usec / 1e3);
	return format_text("The histogram is too coarse: its bucket from %g to %g ms holds the "
			   "SLO's bound; use a "
			   "bucket's bound in the SLO, or export a bucket at %g ms",
			   range->low_usec / 1e3, range->high_usec / 1e3, bound_usec / 1e3);
}

static void count_over(const struct range *range, size_t term, struct sample *sample)
{
	double bound_usec = sample->slo->terms[term].bound, least, most;
	double excess_usec = range->least_usec - range->count * bound_usec;

	if (range->high_usec <= bound_usec * SAME_BOUND_FACTOR)
		return;
	if (range->low_usec * SAME_BOUND_FACTOR >= bound_usec) {
		sample->over[term] += range->count;
		return;
	}
	/* The fewest if the slow ones are as slow as they can be, the most if they are barely slow.
	 */
	least = excess_usec > 0 ?
			MAX(ceil(excess_usec / (range->high_usec - bound_usec) - 1e-9), 1) :
			0;
	most = floor((range->most_usec - range->count * range->low_usec) /
		     (bound_usec - range->low_usec));
	least = MIN(least, range->count);
	sample->over[term] += least;
	sample->maybe_over[term] += CLAMP(most, least, range->count) - least;
	if (most > least)
		sample->doubt = explain_range(range, bound_usec);
}

static bool are_stale(const struct histogram *summary, double mean)
{
	double highest = 0;

	for (size_t i = 0; i < summary->n_quantiles; i++) {
		const struct summary_quantile *known = &summary->quantiles[i];

		if (known->least * (1 - known->quantile) > STALE_FACTOR * mean)
			return true;
		highest = MAX(highest, known->most);
	}
	return mean > STALE_FACTOR * highest;
}

/*
 * A summary's quantiles cover a window of the server's own, often of minutes. So they only decide
 * what this scrape's sum leaves open, and not against a mean that belies them.
 */
static void ask_quantiles(const struct histogram *summary, double unit_usec, size_t index,
			  struct sample *sample)
{
	const struct slo_term *term = &sample->slo->terms[index];
	double quantile = term->percentile / 100;
	bool may_decide = sample->maybe_more_usec > 0 ||
			  !are_stale(summary, sample->total_usec / sample->timed / unit_usec);

	if (!sample_leaves_open(sample, index))
		return;
	for (size_t i = 0; may_decide && i < summary->n_quantiles; i++) {
		const struct summary_quantile *known = &summary->quantiles[i];

		if (known->quantile <= quantile * SAME_BOUND_FACTOR &&
		    known->least * unit_usec > term->bound) {
			sample->over[index] += TAKE(sample->maybe_over[index], 0);
			return;
		}
		if (known->quantile * SAME_BOUND_FACTOR >= quantile &&
		    known->most * unit_usec <= term->bound && sample->over[index] == 0)
			sample->maybe_over[index] = 0;
	}
	sample->doubt = format_text("The summary's quantiles leave p%g open: they lag, are others, "
				    "or differ by series; export "
				    "a histogram, use one of them in the SLO, or choose a series "
				    "with NAME{LABEL=\"VALUE\"}",
				    term->percentile);
}

/* In place of the points, which say little when there is one bucket. */
static void show_quantiles(const struct histogram *summary, double unit_usec, struct sample *sample)
{
	struct sample shown = { .slo = sample->slo };
	double below = 0;

	for (size_t round = 0; round < summary->n_quantiles; round++) {
		const struct summary_quantile *next = NULL;

		for (const struct summary_quantile *at = summary->quantiles;
		     at < summary->quantiles + summary->n_quantiles; at++)
			if (at->quantile > below && (!next || at->quantile < next->quantile))
				next = at;
		if (next)
			sample_add(&shown, next->most * unit_usec,
				   sample->timed * (next->quantile - TAKE(below, next->quantile)));
	}
	if (shown.timed > 0) {
		sample_add(&shown, sample_percentile_usec(&shown, 100),
			   sample->timed - shown.timed);
		memcpy(sample->buckets, shown.buckets, sizeof(shown.buckets));
	}
}

/* Without a sum, the requests took at least their buckets' low bounds, and maybe the high ones. */
static void bound_total(const struct growth *growth, struct sample *sample)
{
	sample->total_usec = 0;
	for (size_t i = 0; i < growth->n_ranges; i++) {
		sample->total_usec += growth->ranges[i].least_usec;
		sample->maybe_more_usec +=
			growth->ranges[i].most_usec - growth->ranges[i].least_usec;
	}
	sample->doubt = format_text("A series has no _sum, or one that does not grow, which leaves "
				    "the mean and waiting work open; use an SLO of a percentile");
}

bool histogram_compare(const struct histogram *earlier, const struct histogram *now,
		       double unit_usec, struct sample *sample)
{
	bool has_sum = now->n_sums >= now->n_series && now->sum > earlier->sum;
	struct growth growth = { .has_sum = has_sum,
				 .sum_usec = (now->sum - earlier->sum) * unit_usec };
	bool is_summary = now->n_buckets == 1 && now->n_quantiles > 0;

	if (count_up_to(now, INFINITY) < count_up_to(earlier, INFINITY))
		return false;
	find_ranges(earlier, now, unit_usec, &growth);
	narrow_by_sum(&growth);

	for (size_t i = 0; i < growth.n_ranges; i++)
		add_points(&growth.ranges[i], sample);
	sample->completed = growth.count;
	if (!has_sum)
		bound_total(&growth, sample);
	else if (sample->timed > 0)
		sample->total_usec = growth.sum_usec;
	for (size_t term = 0; term < sample->slo->n_terms; term++) {
		sample->over[term] = 0;
		if (sample->slo->terms[term].kind != SLO_PERCENTILE)
			continue;
		for (size_t i = 0; i < growth.n_ranges; i++)
			count_over(&growth.ranges[i], term, sample);
		if (is_summary)
			ask_quantiles(now, unit_usec, term, sample);
	}
	if (is_summary)
		show_quantiles(now, unit_usec, sample);
	return true;
}
