/* The slo setting: "p95<=50ms,tps>=1700". */
#pragma once

#include "api/base/error.h"

#define SLO_TERMS_MAX 16

struct slo_term {
	enum {
		SLO_PERCENTILE,
		SLO_MEAN,
		SLO_THROUGHPUT
	} kind;
	/* Above 0, up to 100. */
	double percentile;
	/* The most microseconds, or the fewest requests per second. */
	double bound;
};

struct slo {
	struct slo_term terms[SLO_TERMS_MAX];
	size_t n_terms;
};

/* Cuts text up. An error says what is wrong, in words that follow the value. */
int slo_parse(char *text, struct slo *slo, struct error *error);

/* The lowest bound that the SLO puts on a latency, or 0 if it puts none. */
double slo_tightest_usec(const struct slo *slo);
