/*
 * Utility: what containers can spare goes, step by step, to the highest weight times gain per byte.
 * Lenders bid for their own too, and what nobody gains from stays with them.
 */
#pragma once

#include "daemon/policy/cache/pattern.h"

stage_fn lend_by_utility;
