/* A latency histogram or summary in Prometheus's text format, summed over its chosen series. */
#pragma once

#include "api/base/util.h"

#define HISTOGRAM_BUCKETS_MAX 256
#define SUMMARY_QUANTILES_MAX 16

/* Starts zeroed, but for its selector. Its times are in its own unit. */
struct histogram {
	const char *selector;
	/* In rising order of bound. Each counts those below it too. */
	struct histogram_bucket {
		double bound;
		double count;
		/* How many series have this bound. */
		size_t n_series;
	} buckets[HISTOGRAM_BUCKETS_MAX];
	size_t n_buckets;
	bool overflowed;
	/* Quantiles cannot be summed, so each has the least and the most of its series. */
	struct summary_quantile {
		double quantile;
		double least;
		double most;
	} quantiles[SUMMARY_QUANTILES_MAX];
	size_t n_quantiles;

	double sum;
	double count;
	size_t n_series;
	/* How many of them have a sum. */
	size_t n_sums;
	/* It has series that the selector does not choose. */
	bool has_others;
	/* Its TYPE line was seen, though it may have no series before its first request. */
	bool declared;
	/* From its UNIT line, or 0. */
	double declared_unit_usec;
};

/* Takes one line of a scrape; userdata is the histogram. */
void histogram_take_line(void *userdata, char *line);

/* After the last line. Leaves the bounds that all series have, the last of them infinite. */
void histogram_finish(struct histogram *histogram);

/* By its UNIT line or its name, or 0. */
double histogram_unit_usec(const struct histogram *histogram);

/* Whether its bounds are such as only seconds have. */
bool histogram_suits_seconds(const struct histogram *histogram);
