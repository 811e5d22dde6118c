/* Fits the targets into the NUMA homes, and sets what to protect and to cap to reach them. */
#pragma once

#include "daemon/policy/stage.h"

stage_fn settle_targets;
