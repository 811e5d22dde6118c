#include "api/settings/pod_rules.h"

#include <fnmatch.h>

/* As in /kubepods.slice/kubepods-burstable.slice/..., or /kubepods/burstable/... with cgroupfs. */
static const char *qos_class(const char *cgroup)
{
	const char *kubepods = cgroup ? strstr(cgroup, "kubepods") : NULL;

	if (!kubepods)
		return NULL;
	if (strstr(kubepods, "besteffort"))
		return "besteffort";
	return strstr(kubepods, "burstable") ? "burstable" : "guaranteed";
}

struct pod pod_of(const char *pod_namespace, const char *cgroup)
{
	if (!pod_namespace || !pod_namespace[0])
		return (struct pod){};
	return (struct pod){ { [RULE_NAMESPACE] = pod_namespace, [RULE_QOS] = qos_class(cgroup) } };
}

static bool matches(const struct pod_rule *rule, struct pod pod)
{
	return pod.names[rule->kind] && fnmatch(rule->pattern, pod.names[rule->kind], 0) == 0;
}

bool pod_has_defaults(const struct pod_rules *rules, struct pod pod)
{
	for (size_t i = 0; i < rules->count; i++)
		if (matches(&rules->rules[i], pod) &&
		    !settings_are_empty(&rules->rules[i].settings))
			return true;
	return false;
}

static void add_defaults(const struct settings *defaults, struct bounds bounds,
			 struct settings *settings)
{
	struct error error;

	for (int key = 0; key < N_SETTINGS; key++)
		if (defaults->text[key] && !settings->text[key] &&
		    settings_set(settings, key, defaults->text[key], &error) == 0 &&
		    MIN(settings->cache_min_bytes, bounds.max_cache_min_bytes) >
			    settings->cache_max_bytes)
			settings_set(settings, key, NULL, &error);
}

static struct bounds find_bounds(const struct pod_rules *rules, struct pod pod,
				 struct bounds of_node)
{
	struct bounds of_kind[N_POD_RULE_KINDS] = { of_node, of_node }, lowest = of_node;

	/* From the end, so that the first section has the last word. */
	for (size_t i = rules->count; i-- > 0;) {
		const struct pod_rule *rule = &rules->rules[i];

		if (rule->has_max_weight && matches(rule, pod))
			of_kind[rule->kind].max_weight = rule->bounds.max_weight;
		if (rule->has_max_cache_min && matches(rule, pod))
			of_kind[rule->kind].max_cache_min_bytes = rule->bounds.max_cache_min_bytes;
	}
	for (int kind = 0; kind < N_POD_RULE_KINDS; kind++) {
		lowest.max_weight = MIN(lowest.max_weight, of_kind[kind].max_weight);
		lowest.max_cache_min_bytes =
			MIN(lowest.max_cache_min_bytes, of_kind[kind].max_cache_min_bytes);
	}
	return lowest;
}

struct bounds pod_apply_rules(const struct pod_rules *rules, struct pod pod, struct bounds of_node,
			      struct settings *settings)
{
	const struct bounds bounds = find_bounds(rules, pod, of_node);

	for (enum pod_rule_kind kind = 0; kind < N_POD_RULE_KINDS; kind++)
		for (size_t i = 0; i < rules->count; i++)
			if (rules->rules[i].kind == kind && matches(&rules->rules[i], pod))
				add_defaults(&rules->rules[i].settings, bounds, settings);
	return bounds;
}

void pod_rules_free(struct pod_rules *rules)
{
	for (size_t i = 0; i < rules->count; i++) {
		free(rules->rules[i].pattern);
		settings_free(&rules->rules[i].settings);
	}
	free(rules->rules);
	*rules = (struct pod_rules){};
}
