/* Who is managed, and with which settings. intake/ decides that; the other parts hear of it. */
#pragma once

#include "api/protocol/record.h"
#include "api/settings/config.h"
#include "daemon/model/container.h"
#include "daemon/os/cgroup.h"

struct registry {
	/* struct container, by id. */
	struct id_map containers;
	const struct config *config;
	/* Writes nothing: no record, and no cgroup's controllers. */
	bool dry_run;
	/* Of all arrivals, changes and departures; and of the departures alone. */
	uint64_t n_events;
	uint64_t n_departures;

	/* Called once a container has arrived or its settings have changed, and before it goes. */
	void (*on_change)(const struct container *container, void *userdata);
	void (*on_departure)(uint64_t id, void *userdata);
	void *userdata;
};

/*
 * Manages the record's cgroup, with copies of all three; file_name is NULL for a unit. Returns
 * -ESTALE if the cgroup is gone, and -EEXIST if it overlaps a managed one.
 */
int registry_add(struct registry *registry, const Pageqos__Record *record, const char *file_name,
		 const struct settings *settings, struct error *error);

/* Logs its name with the reason, unless that is NULL, and frees it. */
void registry_remove(struct registry *registry, struct container *container, const char *reason);

/* Finds a container by its id, its name or the start of its id. */
int registry_find(const struct registry *registry, const char *name, struct container **found,
		  struct error *error);

/* Stores the settings in the record, if it has one, and then takes them from the caller. */
int registry_set(struct registry *registry, struct container *container, struct settings *settings,
		 struct error *error);

/* The process for a helper to enter, or 0 if it has none. A unit's is looked up each time. */
pid_t registry_find_process(const struct container *container);

/* Its configuration has just been replaced. */
void registry_reconfigure(struct registry *registry);

void registry_free(struct registry *registry);
