/*
 * Statements' latencies, from a few looks at a server's connections. An idle connection shows how
 * long its last statement took, which is a fair sample. A busy one shows how old its statement is,
 * which is all there is to see of clients that are never idle, or leave at once.
 */
#pragma once

#include "probes/sample.h"

#define ACTIVITY_SLOW_MAX 256

/* Starts zeroed, but for quick.slo. */
struct activity {
	/* The statements that were seen to have ended within the tightest bound, and the others. */
	struct sample quick;
	struct slow_statement {
		double usec;
		/* Its connection can have run this many like it since the look before. */
		double most;
	} slow[ACTIVITY_SLOW_MAX];
	size_t n_slow;
	double unlisted_slow;

	/* For each term, the running statements that passed its bound, and the sum of their ages.
	 */
	double passed[SLO_TERMS_MAX];
	double passed_usec[SLO_TERMS_MAX];
	/* The statements that began, and ended, between looks; a connection shows one at most. */
	double begun;
	double ended;
	/* The age of the oldest running statement. */
	double oldest_usec;
	/* A transaction of several statements was seen. */
	bool has_long_transactions;
};

/* gap_usec is the time since the look before, in which the statement ended. */
void activity_add_ended(struct activity *activity, double usec, double gap_usec);
void activity_add_running(struct activity *activity, double age_usec, double gap_usec);

/* Adds latencies for the sample's completed requests, which took that long together. */
void activity_estimate(const struct activity *activity, double total_usec, struct sample *sample);
