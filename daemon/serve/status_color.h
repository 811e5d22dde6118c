/* The color stage's part of a container's status. */
#pragma once

#include "daemon/model/plan.h"
#include "daemon/registry/registry.h"

/* Points into the container. */
void status_add_probe(const struct container *container, Pageqos__ContainerStatus *out);

void status_add_loans(const struct container_plan *plan, Pageqos__ContainerStatus *out);
