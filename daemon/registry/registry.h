/* The managed containers: the records in /run/pageqos whose cgroups exist, and the units. */
#pragma once

#include "api/protocol/record.h"
#include "api/settings/config.h"
#include "daemon/backend/home.h"
#include "daemon/helpers/placer.h"
#include "daemon/helpers/probe.h"
#include "daemon/os/cgroup.h"
#include "daemon/sense/counters.h"
#include "daemon/sense/storage.h"

struct machine;

struct container {
	/* NULL for a unit, whose record is in memory alone. */
	char *file_name;
	Pageqos__Record *record;
	struct settings settings;
	/* The settings, capped by the node's max_weight and max_cache_min. */
	unsigned int weight;
	uint64_t cache_min_bytes;
	struct cgroup *cgroup;
	/* Its record was there at the last scan, or it is a unit that has not been removed. */
	bool listed;

	struct counters counters;
	struct curve_counters curve_counters;
	uint64_t throttled_usec;
	struct storage storage;
	struct prober prober;
	struct home home;
	struct placing placing;
	/* Beside the topology's nodes. */
	struct node_use *node_uses;
	size_t n_node_uses;
	/* Belongs to backend/patched.c: the color that the kernel was told, and when. */
	enum color told_color;
	uint64_t told_usec;
};

static inline bool container_is_unit(const struct container *container)
{
	return !container->file_name;
}

struct registry {
	/* In rising order of cgroup id. */
	struct container **containers;
	size_t n_containers;
	const struct config *config;
	const struct machine *machine;
	/* Writes nothing: no record, and no cgroup's controllers. */
	bool dry_run;
	/* When the directory had last changed, as of the last complete scan. */
	struct timespec scanned;
};

/* Adopts new records, and marks the containers whose record is gone. */
void registry_scan(struct registry *registry);

/* Scans, and drops containers whose record or cgroup is gone. */
void registry_refresh(struct registry *registry);

/* Finds a container by its id, its name or the start of its id. Returns its index. */
ssize_t registry_find(const struct registry *registry, const char *name, struct error *error);

/* The container with that cgroup id, or NULL. */
struct container *registry_get(const struct registry *registry, uint64_t cgroup_id);

/* Manages the cgroup with a copy of the settings. Returns -EEXIST if it overlaps a managed one. */
int registry_add_unit(struct registry *registry, const char *path, uint64_t cgroup_id,
		      const struct settings *settings, struct error *error);

/* Stores the settings in the record, if it has one, and then takes them from the caller. */
int registry_set(struct registry *registry, struct container *container, struct settings *settings,
		 struct error *error);

/* Its configuration has just replaced that one. */
void registry_reconfigure(struct registry *registry, const struct config *old);

void registry_free(struct registry *registry);
