/* A container's status in words, for the commands that show one. */
#pragma once

#include "api/base/file.h"
#include "api/base/text.h"
#include "api/protocol/client.h"
#include "api/settings/color.h"

/* "NAMESPACE/POD/NAME" under Kubernetes, else the name; fit for a terminal. */
struct short_text qualified_name(const char *pod_namespace, const char *pod, const char *name);

static inline struct short_text display_name(const Pageqos__ContainerStatus *container)
{
	return qualified_name(container->pod_namespace, container->pod, container->name);
}

/* The start of its id, or "-" for a unit. */
struct short_text short_id(const Pageqos__ContainerStatus *container, unsigned int columns);

static inline bool has_color(const Pageqos__ContainerStatus *container, enum color color)
{
	return streq(container->color, color_name(color));
}

/* As it was given, or "" without one. */
struct short_text slo_of(const Pageqos__ContainerStatus *container);

/* What is measured and what is estimated, and why. */
struct short_text describe_sensor(const Pageqos__SensorStatus *sensor);

/* Whether it is full, and whether containers compete for it. */
const char *disk_state(const Pageqos__DiskStatus *disk);

/* "1.5 MiB/s", or "none" for no limit. */
struct short_text format_rate(uint64_t bytes_per_sec);

/* "1.5M", in four characters at most. */
struct short_text brief_bytes(uint64_t bytes);

static inline bool is_placed(const Pageqos__ContainerStatus *container)
{
	return container->has_home || container->n_slices > 0;
}

/* Its cache on each NUMA node, its locality and its migrations. */
struct path describe_node_caches(const Pageqos__ContainerStatus *container);

/* Never NULL, though an earlier daemon sends none. */
const Pageqos__StorageStatus *storage_of(const Pageqos__ContainerStatus *container);

/* Prints a line after indent for each mount that weights cannot reach, or may not. */
void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent);

/* Takes notes, which are fit for a terminal and lack the container's name. */
struct note_reader {
	void (*read)(const Pageqos__ContainerStatus *container, const char *note, void *userdata);
	void *userdata;
};

/* There is a note for each setting or mount that has no effect, or not the effect asked for. */
void read_notes(const Pageqos__ContainerStatus *container, const struct note_reader *reader);

/* Prints a line for each of those. */
void print_setting_notes(const Pageqos__ContainerStatus *container);
