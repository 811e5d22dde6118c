/*
 * The last few statements of each connection, from performance_schema. They end with their
 * connection, so the totals of all statements stand in for those of clients that have left.
 */
#pragma once

#include "probes/kinds/shared/sql_server.h"

void sql_history_reset(void);

/* Adds the statements since the last call, in which the counters grew so. May return BASELINE. */
int sql_history_measure(const struct sql_settings *settings, const struct sql_counters *growth,
			struct sample *sample, struct error *error);
