/* The units from `pageqos add`, which are stored by path until the node reboots. */
#pragma once

#include "api/settings/config.h"

struct added_units {
	/* Each pattern is a cgroup's exact path. */
	struct unit_rule *rules;
	size_t n_rules;
	bool dry_run;
	/* A newer release has stored them, so they must not be written over. */
	bool is_newer;
};

/* Reads what was added before the daemon started. */
void added_load(struct added_units *added);

struct unit_rule *added_find(const struct added_units *added, const char *path);

/* Each changes nothing unless the change can be stored. */
int added_put(struct added_units *added, const char *path, const struct settings *settings,
	      struct error *error);
int added_remove(struct added_units *added, struct unit_rule *rule, struct error *error);
