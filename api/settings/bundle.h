/* What a bundle's config.json says about its container. */
#pragma once

#include "api/settings/settings.h"

#define BUNDLE_FILE "config.json"

/* Each is sampled while the container waits to start, so further ones are left out. */
#define VOLUMES_MAX 16

/* An annotation or a variable of ours, as it stands in the file. */
struct bundle_entry {
	/* "pageqos.io/weight.db" or "PAGEQOS_WEIGHT". */
	char *name;
	/* NULL if it is not a string, or holds a NUL. */
	char *value;
};

/* A bind mount that may hold the container's data. */
struct volume {
	char *source;
	char *destination;
};

/* What the bundle leaves out is NULL. */
struct bundle {
	struct bundle_entry *entries;
	size_t n_entries;
	unsigned int block_io_weight;

	char *cgroups_path;
	char *manager;
	/* Under Kubernetes. */
	char *container_type;
	char *container_name;
	char *pod;
	char *pod_namespace;
	/* Only containerd gives it. */
	char *sandbox_id;
	/* The same four as CRI-O gives them, until the parser knows which engine this is. */
	struct {
		char *container_type, *container_name, *pod, *pod_namespace;
	} of_crio;

	/* The engine's file that is mounted on /etc/hostname. */
	char *hostname_source;
	/* The one after the last holds the mount that is being read. */
	struct volume volumes[VOLUMES_MAX + 1];
	size_t n_volumes;
};

/* Fills a zeroed bundle from text, which has a NUL after its size bytes. */
int bundle_parse(const char *text, size_t size, struct bundle *bundle, struct error *error);

/* Keeps an annotation if it is one of ours. value is NULL if it is not a string. */
int bundle_add_annotation(struct bundle *bundle, const char *name, const char *value, size_t length,
			  struct error *error);

/* Takes over both paths, which may be NULL, and keeps the mount if it is of interest. */
void bundle_add_mount(struct bundle *bundle, char *new_source, char *new_destination);

/* A pod's pause container, which is never managed. */
bool bundle_is_sandbox(const struct bundle *bundle);

/* Finds each setting's strongest source and parses it into settings, which start as the default. */
int bundle_settings(const struct bundle *bundle, bool allow_env, struct settings *settings,
		    struct error *error);

/* The same, and then returns -ENODEV for a NUMA node that this machine lacks. */
int bundle_settings_here(const struct bundle *bundle, bool allow_env, struct settings *settings,
			 struct error *error);

void bundle_free(struct bundle *bundle);
#define _cleanup_bundle_ _cleanup_(bundle_free)
