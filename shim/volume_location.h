/* Which NUMA node already holds the cache of a new container's volumes. */
#pragma once

#include "api/settings/bundle.h"

/* Returns the node that has most of it, or -1 if there is too little. Takes 0.3 s at most. */
int volumes_find_node(const struct bundle *bundle);
