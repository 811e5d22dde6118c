#include "probes/formats/histogram.h"

#include <math.h>

#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/settings/series.h"
#include "api/settings/time_unit.h"

/* Bounds in seconds start below 1, and span no more than from a tenth to ten minutes. */
#define BOUND_MAX_SEC 600
#define FINE_BOUND_SEC 0.1
/* With a coarser start they end by a minute. Those in milliseconds go further. */
#define COARSE_BOUND_MAX_SEC 60

/* A shorter word is a unit only before one of these or at the name's end: "us" is a region too. */
#define UNIT_WORD_MIN 3
#define WORDS_AFTER_UNIT "hist histogram summary distribution"

struct series {
	/* What its name has after the histogram's. */
	struct span suffix;
	/* Its labels le and quantile, or NAN. */
	double bound;
	double quantile;
	double value;
};

/* "0,05" is no bound of 0. */
static double label_number(const struct label *label)
{
	char *end;
	double number = strtod(label->value.text, &end);

	return label->value.length > 0 && end == label->value.text + label->value.length ? number :
											   NAN;
}

static bool read_labels_and_value(const char *at, struct series *series)
{
	struct label label;
	char *end;
	int r = 0;

	series->bound = series->quantile = NAN;
	if (*at == '{') {
		for (at++; (r = series_next_label(&at, &label)) > 0;) {
			if (span_is(label.name, "le"))
				series->bound = label_number(&label);
			else if (span_is(label.name, "quantile"))
				series->quantile = label_number(&label);
		}
	}
	series->value = strtod(at, &end);
	return r == 0 && end != at && isfinite(series->value) && series->value >= 0;
}

static void add_to_bucket(struct histogram *histogram, double bound, double count)
{
	struct histogram_bucket *end = histogram->buckets + histogram->n_buckets;
	struct histogram_bucket *bucket = histogram->buckets;

	while (bucket < end && bucket->bound < bound)
		bucket++;
	if (bucket < end && bucket->bound == bound) {
		bucket->count += count;
		bucket->n_series++;
	} else if (histogram->n_buckets == HISTOGRAM_BUCKETS_MAX) {
		histogram->overflowed = true;
	} else {
		memmove(bucket + 1, bucket, (size_t)(end - bucket) * sizeof(*bucket));
		*bucket = (struct histogram_bucket){ bound, count, 1 };
		histogram->n_buckets++;
	}
}

static void add_quantile(struct histogram *histogram, double quantile, double value)
{
	struct summary_quantile *end = histogram->quantiles + histogram->n_quantiles;
	struct summary_quantile *at = histogram->quantiles;

	/* Some libraries say so of a window without requests. */
	if (value == 0)
		return;
	while (at < end && at->quantile != quantile)
		at++;
	if (at < end) {
		at->least = MIN(at->least, value);
		at->most = MAX(at->most, value);
	} else if (histogram->n_quantiles < SUMMARY_QUANTILES_MAX) {
		histogram->quantiles[histogram->n_quantiles++] =
			(struct summary_quantile){ quantile, value, value };
	}
}

static void add_series(struct histogram *histogram, const struct series *series)
{
	if (span_is(series->suffix, "_sum")) {
		histogram->n_sums++;
		histogram->sum += series->value;
	} else if (span_is(series->suffix, "_count")) {
		histogram->count += series->value;
		histogram->n_series++;
	} else if (span_is(series->suffix, "_bucket") && series->bound >= 0) {
		add_to_bucket(histogram, series->bound, series->value);
	} else if (span_is(series->suffix, "_max")) {
		/* Micrometer's, which exports no quantile unless it is asked to. */
		add_quantile(histogram, 1, series->value);
	} else if (series->suffix.length == 0 && series->quantile >= 0 && series->quantile <= 1) {
		add_quantile(histogram, series->quantile, series->value);
	}
}

static const char *after_name(const struct histogram *histogram, const char *text)
{
	size_t length = series_name_length(histogram->selector);

	return text && strncmp(text, histogram->selector, length) == 0 ? text + length : NULL;
}

void histogram_take_line(void *userdata, char *line)
{
	struct histogram *histogram = userdata;
	const char *type = after_name(histogram, after_prefix(line, "# TYPE "));
	const char *unit = after_name(histogram, after_prefix(line, "# UNIT "));
	const char *suffix = after_name(histogram, line + strspn(line, " \t")), *labels;
	struct series series;

	if (type)
		histogram->declared |=
			after_prefix(type, " histogram") || after_prefix(type, " summary");
	if (unit && *unit == ' ')
		histogram->declared_unit_usec = time_unit_usec(unit + 1, strlen(unit + 1));
	if (!suffix)
		return;
	series.suffix = (struct span){ suffix, series_name_length(suffix) };
	labels = suffix + series.suffix.length;
	labels += strspn(labels, " \t");
	if (!read_labels_and_value(labels, &series))
		return;
	if (selector_matches(histogram->selector, labels))
		add_series(histogram, &series);
	else
		histogram->has_others |=
			span_is(series.suffix, "_count") || span_is(series.suffix, "_bucket");
}

void histogram_finish(struct histogram *histogram)
{
	struct histogram_bucket *buckets = histogram->buckets;
	size_t n_series = 0, kept = 0;

	for (size_t i = 0; i < histogram->n_buckets; i++)
		n_series = MAX(n_series, buckets[i].n_series);
	for (size_t i = 0; i < histogram->n_buckets; i++)
		if (buckets[i].n_series == n_series)
			buckets[kept++] = buckets[i];
	histogram->n_buckets = kept;
	histogram->n_series = MAX(histogram->n_series, n_series);
	if (histogram->n_series > 0 && (kept == 0 || isfinite(buckets[kept - 1].bound)))
		add_to_bucket(histogram, INFINITY, histogram->count);
}

double histogram_unit_usec(const struct histogram *histogram)
{
	struct short_text name = format_text("%.*s", (int)series_name_length(histogram->selector),
					     histogram->selector);
	double spelled_usec = 0, short_usec = 0;
	char *rest = name.text;
	bool is_envoys = streq(strsep(&rest, "_"), "envoy");

	for (const char *word; (word = strsep(&rest, "_"));) {
		double usec = time_unit_usec(word, strlen(word));

		if (strlen(word) >= UNIT_WORD_MIN)
			spelled_usec = usec ?: spelled_usec;
		if (!is_one_of(word, WORDS_AFTER_UNIT))
			short_usec = is_envoys && streq(word, "time") ? 1e3 : usec;
	}
	return histogram->declared_unit_usec ?: spelled_usec ?: short_usec;
}

bool histogram_suits_seconds(const struct histogram *histogram)
{
	const struct histogram_bucket *buckets = histogram->buckets;
	size_t first = histogram->n_buckets > 0 && buckets[0].bound == 0;

	return histogram->n_buckets > first + 1 && buckets[first].bound < 1 &&
	       buckets[histogram->n_buckets - 2].bound <= (buckets[first].bound <= FINE_BOUND_SEC ?
								   BOUND_MAX_SEC :
								   COARSE_BOUND_MAX_SEC);
}
