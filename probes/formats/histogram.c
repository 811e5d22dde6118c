#include "probes/formats/histogram.h"

#include <math.h>

/* A bucket's requests are spread evenly over this many latencies. */
#define POINTS_PER_BUCKET 16

/* Nothing bounds the last bucket, so its requests miss every objective. */
#define UNBOUNDED_USEC 3600e6

/* Returns what follows the labels, or NULL. Sets *bound if one of them is le. */
static const char *read_labels(const char *at, double *bound)
{
	if (*at != '{')
		return at;
	for (at++; *(at += strspn(at, " ,")) != '}'; at++) {
		bool is_bound = after_prefix(at, "le=") || after_prefix(at, "le ");
		char *end;

		at = strchr(at, '"');
		if (!at)
			return NULL;
		if (is_bound)
			*bound = strtod(at + 1, &end);
		/* "0,05" is no bound of 0. */
		if (is_bound && *end != '"')
			return NULL;
		for (at++; *at && *at != '"'; at++)
			at += at[0] == '\\' && at[1];
		if (!*at)
			return NULL;
	}
	return at + 1;
}

static bool read_series(const char *text, double *bound, double *value)
{
	char *end;

	text = text && strchr("{ ", *text) ? read_labels(text + strspn(text, " "), bound) : NULL;
	if (!text)
		return false;
	*value = strtod(text, &end);
	return end != text && isfinite(*value) && *value >= 0;
}

static void add_to_bucket(struct histogram *histogram, double bound, double count)
{
	struct histogram_bucket *end = histogram->buckets + histogram->n_buckets;
	struct histogram_bucket *bucket = histogram->buckets;

	while (bucket < end && bucket->bound < bound)
		bucket++;
	if (bucket < end && bucket->bound == bound) {
		bucket->count += count;
	} else if (histogram->n_buckets == HISTOGRAM_BUCKETS_MAX) {
		histogram->overflowed = true;
	} else {
		memmove(bucket + 1, bucket, (size_t)(end - bucket) * sizeof(*bucket));
		*bucket = (struct histogram_bucket){ bound, count };
		histogram->n_buckets++;
	}
}

void histogram_take_line(void *userdata, char *line)
{
	struct histogram *histogram = userdata;
	const char *type = after_prefix(line, "# TYPE ");
	const char *suffix = after_prefix(type ?: line + strspn(line, " \t"), histogram->name);
	double bound = NAN, value;

	if (!suffix)
		return;
	if (type) {
		histogram->declared |= after_prefix(suffix, " histogram") != NULL;
	} else if (read_series(after_prefix(suffix, "_sum"), &bound, &value)) {
		histogram->has_sum = true;
		histogram->sum += value;
	} else if (read_series(after_prefix(suffix, "_bucket"), &bound, &value) && bound >= 0) {
		add_to_bucket(histogram, bound, value);
	}
}

static double unit_usec(const char *name)
{
	const char *unit = strrchr(name, '_') ?: "";

	if (streq(unit, "_milliseconds") || streq(unit, "_ms"))
		return 1e3;
	return streq(unit, "_microseconds") || streq(unit, "_us") ? 1 : 1e6;
}

static double count_up_to(const struct histogram *histogram, double bound)
{
	double count = 0;

	for (size_t i = 0; i < histogram->n_buckets && histogram->buckets[i].bound <= bound; i++)
		count = MAX(count, histogram->buckets[i].count);
	return count;
}

bool histogram_compare(const struct histogram *earlier, const struct histogram *now,
		       struct sample *sample)
{
	double unit = unit_usec(now->name), low = 0;

	if (count_up_to(now, INFINITY) < count_up_to(earlier, INFINITY))
		return false;

	for (size_t i = 0; i < now->n_buckets; i++) {
		double high = now->buckets[i].bound;
		double count =
			count_up_to(now, high) - count_up_to(earlier, high) - sample->completed;

		for (int point = 0; point < POINTS_PER_BUCKET; point++) {
			double middle = low + (high - low) * (point + 0.5) / POINTS_PER_BUCKET;

			sample_add(sample, MIN(middle * unit, UNBOUNDED_USEC),
				   count / POINTS_PER_BUCKET);
		}
		sample->completed += MAX(count, 0);
		low = high;
	}
	if (now->has_sum && sample->timed > 0)
		sample->total_usec = MAX(now->sum - earlier->sum, 0) * unit;
	return true;
}
