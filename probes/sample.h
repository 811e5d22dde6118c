/* What a probe measured in about one second. */
#pragma once

#include "api/settings/color.h"
#include "api/settings/slo.h"

/* Latencies are counted in buckets an eighth of an octave wide, from 1 µs to over an hour. */
#define BUCKETS_PER_OCTAVE 8
#define N_BUCKETS (32 * BUCKETS_PER_OCTAVE)

struct sample {
	const struct slo *slo;
	double seconds;

	/* Set by a kind that sees all of the server's requests. */
	bool has_throughput;
	double completed;

	/* The requests whose latency is known, which may be a sample of them. */
	double timed;
	double total_usec;
	/* Those that were slower than each term of the SLO allows. */
	double over[SLO_TERMS_MAX];
	double buckets[N_BUCKETS];

	/* The mean number of requests that were in the server. */
	double in_service;
	/* Work was seen to wait, whatever that number says. */
	bool waiting;

	/* Set by a kind that leaves the judging to the application. */
	enum color judged;
	/* Advice for the operator, in text that outlasts the sample; or NULL. */
	const char *warning;
};

/* Notes count requests that took usec each. */
void sample_add(struct sample *sample, double usec, double count);

/* Adds other's time and counts to sample's. */
void sample_merge(struct sample *sample, const struct sample *other);

/* To within a bucket. The sample must have timed a request. */
double sample_percentile_usec(const struct sample *sample, double percentile);

/* The lowest bound that the SLO puts on a latency, or 0 if it puts none. */
double slo_tightest_usec(const struct slo *slo);
