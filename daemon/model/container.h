/* Who a managed container is, and its settings. Only the registry changes one. */
#pragma once

#include "api/base/id_map.h"
#include "api/base/text.h"
#include "api/settings/settings.h"

/* Any other part keeps what it knows of a container in an id_map of its own. */
struct container {
	/* Its cgroup's, and so never used again. */
	uint64_t id;
	struct cgroup *cgroup;
	struct Pageqos__Record *record;
	/* The record's, after its pod's if it has one, made fit for the log. */
	struct short_text name;
	/* NULL for a unit, whose record is in memory alone. */
	char *file_name;
	/* Those that it was given; and the same with its pod's defaults. */
	struct settings own_settings;
	struct settings settings;
	/* The settings, capped by max_weight and max_cache_min. */
	unsigned int weight;
	uint64_t cache_min_bytes;
};

static inline bool container_is_unit(const struct container *container)
{
	return !container->file_name;
}

static inline bool container_has(const struct container *container, enum setting_key key)
{
	return setting_differs_from_default(&container->settings, key);
}
