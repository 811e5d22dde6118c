/*
 * From two scrapes to a sample. A bucket says only that its requests lie between two bounds, so
 * where an SLO's bound falls between those, the sample has how many were slower at least and at
 * most.
 */
#pragma once

#include "probes/formats/histogram.h"
#include "probes/sample.h"

/* Adds the requests between two scrapes. Returns false if the server has restarted in between. */
bool histogram_compare(const struct histogram *earlier, const struct histogram *now,
		       double unit_usec, struct sample *sample);
