/*
 * The [qos CLASS] and [namespace PATTERN] sections of pageqos.conf. They give a pod's containers
 * the settings that their annotations leave out, and bound what those may ask.
 */
#pragma once

#include "api/settings/settings.h"

#define QOS_CLASSES "guaranteed burstable besteffort"

/* A higher weight or cache-min counts as this one. */
struct bounds {
	unsigned int max_weight;
	/* UNLIMITED for none. */
	uint64_t max_cache_min_bytes;
};

/* A namespace's defaults come before a class's. */
enum pod_rule_kind {
	RULE_NAMESPACE,
	RULE_QOS,
	N_POD_RULE_KINDS,
};

struct pod_rule {
	enum pod_rule_kind kind;
	/* For a class, its name in lower case. */
	char *pattern;
	struct settings settings;
	struct bounds bounds;
	bool has_max_weight;
	bool has_max_cache_min;
};

/* In the file's order. Of the sections of one kind that match, each key's first counts. */
struct pod_rules {
	struct pod_rule *rules;
	size_t count;
};

/* What the sections are matched with, by their kind. NULL matches none. */
struct pod {
	const char *names[N_POD_RULE_KINDS];
};

/* The kubelet shows a pod's class in its cgroup's path. Outside a pod, the namespace is empty. */
struct pod pod_of(const char *pod_namespace, const char *cgroup);

/* Whether any section gives it a setting. */
bool pod_has_defaults(const struct pod_rules *rules, struct pod pod);

/*
 * Adds the defaults that the settings lack, unless they would put cache-min above cache-max.
 * Returns the lowest of the node's bounds, its namespace's and its class's.
 */
struct bounds pod_apply_rules(const struct pod_rules *rules, struct pod pod, struct bounds of_node,
			      struct settings *settings);

void pod_rules_free(struct pod_rules *rules);
