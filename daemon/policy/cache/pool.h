/* The pool: the cache that the containers of one domain can hold, and whether they fill it. */
#pragma once

#include "daemon/policy/stage.h"

stage_fn size_pools;
