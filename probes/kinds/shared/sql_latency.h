/* The latency of a MySQL or MariaDB server's statements, from the best source that it offers. */
#pragma once

#include "probes/kinds/shared/sql_server.h"

/* Forgets the readings of an earlier connection. */
void sql_latency_reset(void);

/* Adds the latencies since the last call, in which the counters grew so. May return BASELINE. */
int sql_latency_measure(const struct sql_settings *settings, const struct sql_counters *growth,
			struct sample *sample, struct error *error);
