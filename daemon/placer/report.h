/* What a placer tells the daemon, on its standard output. */
#pragma once

#include "daemon/placer/placer.h"

/* Returns a negative errno value once the daemon has gone. */
int report_send(struct placer *placer);
