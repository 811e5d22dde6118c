/* What the probe says, on its standard output. */
#pragma once

#include "probes/rule.h"

/* Each report is one ProbeReport for the daemon, instead of a line for a person. */
extern bool report_is_packed;

/* rule has the last few seconds' samples, and error why this one has none. Each may be NULL. */
int report_send(enum color color, const struct rule *rule, const char *error);

/* Tells a person, on standard error, where the latencies come from whenever that changes. */
void report_source(const char *source);

#define report_failure(error) report_send(COLOR_UNKNOWN, NULL, error)
