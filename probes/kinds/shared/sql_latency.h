/* The latency of a MySQL or MariaDB server's statements, from the best source that it offers. */
#pragma once

#include "api/base/file.h"
#include "probes/sample.h"

/* The server's settings. */
struct sql_sources {
	bool performance_schema;
	bool slow_log;
	double long_query_usec;
	/* "" if the slow log goes to a table. */
	struct path slow_log_file;
};

/* Forgets the readings of an earlier connection. */
void sql_latency_reset(void);

/*
 * Adds the latencies since the last call, in which the application ran that many statements and
 * the server counted that many of them as slow. May return BASELINE.
 */
int sql_latency_measure(const struct sql_sources *sources, double statements, double slow,
			struct sample *sample, struct error *error);
