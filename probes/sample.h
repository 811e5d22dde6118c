/* What a probe measured in about one second. */
#pragma once

#include "api/base/text.h"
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
	/* The server may show its requests only every few seconds, and then all at once. */
	bool comes_in_batches;

	/* The requests whose latency is known, which may be a sample of them. */
	double timed;
	double total_usec;
	/* They may have taken this much longer together, or INFINITY; doubt then says why. */
	double maybe_more_usec;
	/* Those that were slower than each term of the SLO allows. */
	double over[SLO_TERMS_MAX];
	/* Those beside them that may have been; and if any, why that is not known, with the cure.
	 */
	double maybe_over[SLO_TERMS_MAX];
	struct short_text doubt;
	double buckets[N_BUCKETS];

	/* The mean number of requests that were in the server. */
	double in_service;
	/* Work was seen to wait, whatever that number says. */
	bool waiting;
	/* The mean number of busy connections, and that as a part of the number at which work
	 * waits. */
	double running;
	double running_part;

	/* Set by a kind that leaves the judging to the application. */
	enum color judged;
	/* Advice for the operator, in text that outlasts the sample; or NULL. */
	const char *warning;
	/* Where its latencies come from, in such text too; or NULL. */
	const char *source;
};

/* Notes count requests that took usec each. */
void sample_add(struct sample *sample, double usec, double count);

/* Adds other's requests, each as that many. */
void sample_add_scaled(struct sample *sample, const struct sample *other, double scale);

/* Adds other's time and counts to sample's. */
void sample_merge(struct sample *sample, const struct sample *other);

/* Whether that many slow requests among the timed ones miss a percentile's term. */
bool sample_misses(const struct sample *sample, const struct slo_term *term, double over);

/* Whether it depends on the requests that may have been slow if a term is met. */
bool sample_leaves_open(const struct sample *sample, size_t term);

/* To within a bucket. The sample must have timed a request. */
double sample_percentile_usec(const struct sample *sample, double percentile);
