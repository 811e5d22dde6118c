/* The one rule from samples and an SLO to a color. */
#pragma once

#include "probes/sample.h"

/* The color is the median of this many seconds' own, so one bad second changes nothing. */
#define WINDOW_SAMPLES 3

struct rule {
	/* The CPUs that the server may use. */
	unsigned int cpus;
	/* The newest first. */
	struct sample samples[WINDOW_SAMPLES];
	enum color verdicts[WINDOW_SAMPLES];
	/* How long no request has been seen, and how long that lasted before the last batches. */
	double silent_sec;
	double gaps_sec[WINDOW_SAMPLES];
	unsigned int failures;
	bool has_measured;
	enum color color;
};

/* A container starts red. */
void rule_start(struct rule *rule, unsigned int cpus);

/*
 * Updates the color. Fails, and changes nothing, if the sample lacks what the SLO is about. If it
 * leaves open whether the SLO is met, that is no failure, but error says why.
 */
int rule_add(struct rule *rule, const struct sample *sample, struct error *error);

/* Updates the color after a second in which nothing could be measured. */
void rule_fail(struct rule *rule);

/* As a ProbeReport has them. */
struct distance {
	double slo_usage;
	double busy;
};

struct distance rule_distance(const struct rule *rule);

/* The window's samples as one. */
struct sample rule_window(const struct rule *rule);
