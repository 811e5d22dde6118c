/* Chooses a container's NUMA home, and whether its memory may be bound there. */
#pragma once

#include "daemon/model/home.h"

struct home_plan home_decide(const struct home_sample *sample);
