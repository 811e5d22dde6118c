/* Checks the NUMA nodes that settings name against the machine. */
#pragma once

#include "api/base/idset.h"
#include "api/settings/settings.h"

#define SYSTEM_DIR "/sys/devices/system"

/* The nodes that are online. directory is SYSTEM_DIR outside tests. */
int nodes_read(const char *directory, struct idset *online);

/* Returns -ENODEV unless the node is one of those. */
int node_check(const struct idset *online, unsigned int id, struct error *error);

/* Checks those of numa-home and slices. */
int settings_check_nodes(const char *directory, const struct settings *settings,
			 struct error *error);
