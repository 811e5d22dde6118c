/* MySQL's histogram of all statements, which outlasts their connections. */
#pragma once

#include "api/base/error.h"
#include "probes/sample.h"

void sql_histogram_reset(void);

/*
 * Adds the application's statements since the last call, of which the server has counted that many.
 * May return BASELINE. Returns -ENODATA if the histogram leaves most of them out.
 */
int sql_histogram_measure(double statements, struct sample *sample, struct error *error);
