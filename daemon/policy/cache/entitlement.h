/*
 * Entitlement: each pool is divided by weight, within each container's floor and ceiling. What is
 * beyond a container's demand goes to those that can use it.
 */
#pragma once

#include "daemon/policy/stage.h"

stage_fn divide_pools;
