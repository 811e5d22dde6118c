/* The node's pageqos.conf. */
#pragma once

#include "api/settings/settings.h"

#define CONFIG_PATH "/etc/pageqos/pageqos.conf"
#define CONFIG_VARIABLE "PAGEQOS_CONFIG"
#define CONFIG_MAX_SIZE MIB

/* The units or cgroups that a pattern matches are managed with these settings. */
struct unit_rule {
	char *pattern;
	struct settings settings;
};

void unit_rules_free(struct unit_rule *rules, size_t n_rules);

/* What weights divide while containers contend for a disk. */
enum sharing {
	/* Application bytes, above a floor of disk time for each container. */
	SHARING_CONTENDED,
	/* Disk time alone, so hits are free. */
	SHARING_DISK,
	/* Application bytes, whatever that costs. */
	SHARING_STRICT,
};

/* What happens when not all SLOs can be met. */
enum overload {
	/* A container that misses its SLO keeps its entitlement. */
	OVERLOAD_FAIR,
	/* It may lose half of that, so that others meet theirs. */
	OVERLOAD_MOST,
};

struct config {
	/* The real runtime; NULL to look for runc, then crun. */
	char *runtime_path;
	unsigned int max_weight;
	/* A higher cache-min counts as this one. UNLIMITED for none. */
	uint64_t max_cache_min_bytes;
	bool allow_env;
	enum sharing sharing;
	/* The daemon may switch iocost on for a disk, and set io.weight. */
	bool iocost;
	/* The daemon may measure with eBPF. */
	bool bpf;
	/* The most cache that all containers may hold together, or UNLIMITED. */
	uint64_t cache_budget_bytes;
	/* Containers that gain little from cache lend it to those that gain more. */
	bool utility;
	uint64_t eviction_margin_bytes;
	/* Network probes run even in a container on the host's network. */
	bool host_network;
	bool color_is_auto;
	enum overload overload;
	/* Unless auto: the most of its cache that a container gives up by color in one period. */
	double color_percent;
	unsigned int color_period_sec;
	/* A numeric IPv4 or IPv6 address without brackets; "" when metrics are off. */
	char metrics_address[64];
	uint16_t metrics_port;
	/* In the file's order. */
	struct unit_rule *units;
	size_t n_units;
	/* A line that could not be read may have named another runtime. */
	bool runtime_in_doubt;
};

/* The file that CONFIG_VARIABLE names, else CONFIG_PATH. */
const char *config_path(void);

/* Reads config_path(), which may be missing. */
int config_load(struct config *config, struct error *error);

/*
 * Parses text, which has a NUL after its size bytes. Reports the first bad line, but takes every
 * good one: running containers need their runtime whatever else is wrong with the file.
 */
int config_parse(const char *text, size_t size, struct config *config, struct error *error);

/* The value of `sharing`. */
const char *config_sharing(const struct config *config);

void config_free(struct config *config);
#define _cleanup_config_ _cleanup_(config_free)
