/* What a placer tells the daemon, on its standard output. */
#pragma once

#include "daemon/placer/slices.h"

/* Returns a negative errno value once the daemon has gone. */
int report_to_daemon(const struct placer *placer, const struct held_slices *slices);
