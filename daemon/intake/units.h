/*
 * Services, virtual machines and other cgroups that no engine registers. pageqos.conf matches them
 * by pattern. Those from `pageqos add` come first, and are kept by path until the node reboots.
 */
#pragma once

#include "daemon/registry/registry.h"

struct units {
	/* Each pattern is a cgroup's exact path. */
	struct unit_rule *added;
	size_t n_added;
	/* A newer release has stored them, so they must not be written over. */
	bool is_newer;

	/* Changes as cgroups come and go. Without that, they are searched after so many ticks. */
	uint64_t cgroups_sign;
	unsigned int rest_ticks;
};

/* Reads what was added before the daemon started. */
void units_start(struct units *units);

/* Each tick: manages the units that have started. */
void units_tend(struct units *units, struct registry *registry);

/* Manages the one running unit with that name or path. May take the settings from the caller. */
int units_add(struct units *units, struct registry *registry, const char *name,
	      struct settings *settings, struct container **container, struct error *error);

/* Stores settings for the unit at path, for when it or the daemon restarts. */
int units_remember(struct units *units, const struct registry *registry, const char *path,
		   const struct settings *settings, struct error *error);

/* Forgets an added unit, running or not. An entry in pageqos.conf then applies again. */
int units_remove(struct units *units, struct registry *registry, const char *name,
		 struct error *error);

/* Has the units that pageqos.conf matched follow its new sections. */
void units_reconfigure(struct units *units, struct registry *registry);

void units_free(struct units *units);
