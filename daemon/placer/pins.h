/* On a stock kernel: keeps threads on the CPUs of the slices that they use. */
#pragma once

#include "daemon/placer/slices.h"

/* Samples when that is due, pins and releases. Returns whether a thread was pinned. */
bool pins_update(struct placer *placer, const struct held_slices *slices);

/* How often it has moved a thread. */
uint64_t pins_migrations(void);
