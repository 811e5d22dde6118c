/* The probe's loop: measure, judge and report, once a second. */
#pragma once

#include "probes/kinds/kinds.h"

struct watch {
	const struct kind *kind;
	struct probe_url url;
	struct slo slo;
	unsigned int cpus;
	/* How many to make; 0 for no end. */
	unsigned int count;
};

/* Returns the last color, after count reports or when only a new process could do better. */
enum color watch_run(const struct watch *watch);
