/* Service level indicators, as people read them. */
#pragma once

#include "api/pageqos.pb-c.h"
#include "api/text.h"

/* The name of the one indicator that is not a latency. */
#define THROUGHPUT_NAME "tps"

/* "p95=12.3ms tps=1540", or "" for none. */
struct short_text format_indicators(Pageqos__Indicator *const *indicators, size_t count);
