/* A container's status in words, for the commands that show one. */
#pragma once

#include "api/base/text.h"
#include "api/protocol/client.h"

/* "NAMESPACE/POD/NAME" under Kubernetes, else the name; fit for a terminal. */
struct short_text qualified_name(const char *pod_namespace, const char *pod, const char *name);

static inline struct short_text display_name(const Pageqos__ContainerStatus *container)
{
	return qualified_name(container->pod_namespace, container->pod, container->name);
}

/* What is measured and what is estimated, and why. */
struct short_text describe_sensor(const Pageqos__SensorStatus *sensor);

/* "1.5 MiB/s", or "none" for no limit. */
struct short_text format_rate(uint64_t bytes_per_sec);

static inline bool is_placed(const Pageqos__ContainerStatus *container)
{
	return container->has_home || container->n_slices > 0;
}

/* Prints a line with its cache on each NUMA node, its locality and its migrations. */
void print_node_caches(const Pageqos__ContainerStatus *container);

/* Never NULL, though an earlier daemon sends none. */
const Pageqos__StorageStatus *storage_of(const Pageqos__ContainerStatus *container);

/* Prints a line after indent for each mount that weights cannot reach, or may not. */
void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent);

/* Prints a line for each of its settings that has no effect, or not the effect asked for. */
void print_setting_notes(const Pageqos__ContainerStatus *container);
