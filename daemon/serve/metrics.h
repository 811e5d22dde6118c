/* The status in Prometheus's text format. docs/metrics.md lists the series. */
#pragma once

#include <stdio.h>

#include "api/pageqos.pb-c.h"

void metrics_print(const Pageqos__Status *status, FILE *out);
