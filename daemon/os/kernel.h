/* What the running kernel has of the patch set. */
#pragma once

#include "api/base/util.h"

/* Whether it has a version of the patch set's interface that this release knows. */
bool kernel_is_patched(void);

/* Whether it is, with the switch of that name on at present. */
bool kernel_has(const char *feature);

/* Whether any kernel evicts by its multi-generational LRU at present. */
bool kernel_has_mglru(void);
