/* What the probe says, on its standard output. */
#pragma once

#include "probes/sample.h"

struct report {
	enum color color;
	/* The last few seconds' sample, or NULL. */
	const struct sample *window;
	/* Why this second could not be measured, or NULL. */
	const char *error;
};

/* As one ProbeReport for the daemon, or as a line for a person. */
int report_send(const struct report *report, bool packed);
