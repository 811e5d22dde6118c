/* What pageqos.conf can say, and the table of the node's options. config.h reads the file. */
#pragma once

#include "api/settings/pod_rules.h"

/* The units or cgroups that a pattern matches are managed with these settings. */
struct unit_rule {
	char *pattern;
	struct settings settings;
};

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
	struct bounds bounds;
	bool allow_env;
	enum sharing sharing;
	/* The daemon may switch iocost on for a disk, and set io.weight. */
	bool iocost;
	/* The daemon may measure with eBPF. */
	bool bpf;
	/* The daemon is a plugin of the runtime, where that has NRI. */
	bool nri;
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
	struct pod_rules pod_rules;
	/* A line that could not be read may have named another runtime. */
	bool runtime_in_doubt;
};

struct node_option {
	/* NULL for a key whose name is enough, in whichever section it stands. */
	const char *section;
	const char *key;
	int (*set)(char *value, struct config *config);
	const char *allowed;
};

/* In any letter case. Returns NULL for one that does not exist. */
const struct node_option *option_find(const char *section, const char *key);

/* The value of `sharing`. */
const char *config_sharing(const struct config *config);
