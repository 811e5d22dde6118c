/* A latency histogram in Prometheus's text format, summed over its label sets. */
#pragma once

#include "probes/sample.h"

#define HISTOGRAM_BUCKETS_MAX 256

/* Starts zeroed, but for its name. */
struct histogram {
	const char *name;
	/* In rising order of bound, in the histogram's own unit. Each counts those below it too. */
	struct histogram_bucket {
		double bound;
		double count;
	} buckets[HISTOGRAM_BUCKETS_MAX];
	size_t n_buckets;
	bool overflowed;
	bool has_sum;
	double sum;
	/* Its TYPE line was seen, though it may have no series before its first request. */
	bool declared;
};

/* Takes one line of a scrape; userdata is the histogram. */
void histogram_take_line(void *userdata, char *line);

/* Adds the requests between two scrapes. Returns false if the server has restarted in between. */
bool histogram_compare(const struct histogram *earlier, const struct histogram *now,
		       struct sample *sample);
