/*
 * Services, virtual machines and other cgroups that no engine registers. pageqos.conf matches them
 * by pattern. Those from `pageqos add` come first.
 */
#pragma once

#include "daemon/intake/added.h"
#include "daemon/intake/systemd.h"
#include "daemon/registry/registry.h"

struct units {
	struct registry *registry;
	struct added_units added;
	struct systemd systemd;
	/* The paths of the cgroups that systemd has named, by id. */
	struct id_map named;
	/* The pattern that `pageqos add` is asking systemd about, or NULL. */
	const char *sought;

	/* Changes as cgroups come and go. Without that, paths are searched after so many sweeps. */
	uint64_t cgroup_counts;
	unsigned int rest_sweeps;
};

/* Fills zeroed units, and manages those that run. */
void units_start(struct units *units, struct registry *registry, sd_event *event);

/* Each second: manages the cgroups that have appeared at a path, which no event tells of. */
void units_sweep(struct units *units);

/* Manages the one running unit with that name or path. May take the settings from the caller. */
int units_add(struct units *units, const char *name, struct settings *settings,
	      struct container **container, struct error *error);

/* Forgets an added unit, running or not. An entry in pageqos.conf then applies again. */
int units_remove(struct units *units, const char *name, struct error *error);

/* Has the units that pageqos.conf matched follow its new sections. */
void units_reconfigure(struct units *units);

void units_free(struct units *units);
