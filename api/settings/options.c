#include "api/settings/options.h"

#include <arpa/inet.h>
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"

static int set_runtime_path(char *value, struct config *config)
{
	if (!value[0] || (value[0] != '/' && strchr(value, '/')))
		return -EINVAL;
	free(config->runtime_path);
	config->runtime_path = strdup(value);
	return config->runtime_path ? 0 : -ENOMEM;
}

static int set_max_weight(char *value, struct config *config)
{
	return parse_count(value, WEIGHT_MIN, WEIGHT_MAX, &config->bounds.max_weight);
}

/* A bad value leaves the one that was there. */
static int set_size(char *value, uint64_t none, uint64_t min_bytes, uint64_t *bytes)
{
	uint64_t parsed;

	if (parse_bound(lower_case(value), none, &parsed, NULL) < 0 || parsed < min_bytes)
		return -EINVAL;
	*bytes = parsed;
	return 0;
}

static int set_max_cache_min(char *value, struct config *config)
{
	return set_size(value, UNLIMITED, 0, &config->bounds.max_cache_min_bytes);
}

static int set_allow_env(char *value, struct config *config)
{
	/* A mistyped "false" must not let variables in. */
	config->allow_env = false;
	return parse_bool(value, &config->allow_env);
}

static const char *const sharing_names[] = {
	[SHARING_CONTENDED] = "contended",
	[SHARING_DISK] = "disk",
	[SHARING_STRICT] = "strict",
};

const char *config_sharing(const struct config *config)
{
	return sharing_names[config->sharing];
}

static int set_sharing(char *value, struct config *config)
{
	for (size_t i = 0; i < ARRAY_SIZE(sharing_names); i++) {
		if (strcasecmp(value, sharing_names[i]) == 0) {
			config->sharing = (enum sharing)i;
			return 0;
		}
	}
	return -EINVAL;
}

static int parse_auto(const char *value, bool *is_auto)
{
	*is_auto = strcasecmp(value, "auto") == 0;
	return *is_auto || strcasecmp(value, "off") == 0 ? 0 : -EINVAL;
}

static int set_iocost(char *value, struct config *config)
{
	return parse_auto(value, &config->iocost);
}

static int set_bpf(char *value, struct config *config)
{
	return parse_auto(value, &config->bpf);
}

static int set_nri(char *value, struct config *config)
{
	return parse_auto(value, &config->nri);
}

/* Each container keeps 16 MiB whatever the budget, so a smaller one is a slip, such as "512". */
#define BUDGET_MIN_BYTES (16 * MIB)

static int set_cache_budget(char *value, struct config *config)
{
	return set_size(value, UNLIMITED, BUDGET_MIN_BYTES, &config->cache_budget_bytes);
}

static int set_utility(char *value, struct config *config)
{
	return parse_bool(value, &config->utility);
}

static int set_eviction_margin(char *value, struct config *config)
{
	return set_size(value, 0, 0, &config->eviction_margin_bytes);
}

static int set_host_network(char *value, struct config *config)
{
	config->host_network = false;
	return parse_bool(value, &config->host_network);
}

/* Giving up more than half of a cache in one period would leave no time to see the effect. */
#define COLOR_PERCENT_MAX 50

static int set_color_rate(char *value, struct config *config)
{
	double percent;
	const char *unit = parse_decimal(value, &percent);

	if (strcasecmp(value, "auto") == 0) {
		config->color_is_auto = true;
		return 0;
	}
	if (!unit || (unit[0] && !streq(unit, "%")) || percent > COLOR_PERCENT_MAX)
		return -EINVAL;
	config->color_is_auto = false;
	config->color_percent = percent;
	return 0;
}

static int set_overload(char *value, struct config *config)
{
	if (!is_one_of(lower_case(value), "fair most"))
		return -EINVAL;
	config->overload = streq(value, "most") ? OVERLOAD_MOST : OVERLOAD_FAIR;
	return 0;
}

#define COLOR_PERIOD_MAX_SEC 3600

static int set_color_period(char *value, struct config *config)
{
	char *unit = strpbrk(value, "sS");

	if (unit && !unit[1])
		*unit = '\0';
	return parse_count(trim(value), 1, COLOR_PERIOD_MAX_SEC, &config->color_period_sec);
}

static int set_listen(char *value, struct config *config)
{
	int family = value[0] == '[' ? AF_INET6 : AF_INET;
	struct in6_addr address;
	uint16_t port = 0;
	char *host = "";

	if (strcasecmp(value, "off") != 0 && (parse_host_port(value, &host, &port) < 0 ||
					      port == 0 || inet_pton(family, host, &address) != 1))
		return -EINVAL;
	snprintf(config->metrics_address, sizeof(config->metrics_address), "%s", host);
	config->metrics_port = port;
	return 0;
}

static const struct node_option options[] = {
	{ "runtime", "path", set_runtime_path, "an absolute path or a program's name" },
	{ NULL, "max_weight", set_max_weight, "a number from 1 to 10000" },
	{ NULL, "max_cache_min", set_max_cache_min, "none, or a size such as 512Mi or 1.5G" },
	{ NULL, "allow_env", set_allow_env, "true or false" },
	{ NULL, "sharing", set_sharing, "contended, disk or strict" },
	{ NULL, "iocost", set_iocost, "auto or off" },
	{ NULL, "cache_budget", set_cache_budget,
	  "none, or a size from 16Mi up, such as 512Mi or 1.5G" },
	{ "node", "bpf", set_bpf, "auto or off" },
	{ "node", "nri", set_nri, "auto or off" },
	{ "node", "utility", set_utility, "true or false" },
	{ "node", "eviction_margin", set_eviction_margin, "none, or a size such as 200Mi" },
	{ "probes", "host_network", set_host_network, "true or false" },
	{ "colors", "rate", set_color_rate,
	  "auto, or a percentage from 0 to 50, such as 2% or 0.5%" },
	{ "colors", "overload", set_overload, "fair or most" },
	{ "colors", "period", set_color_period, "whole seconds from 1 to 3600, such as 5s" },
	{ "metrics", "listen", set_listen,
	  "off, or an address such as 127.0.0.1:9742 or [::]:9742" },
};

const struct node_option *option_find(const char *section, const char *key)
{
	struct short_text plain_section = printable(section), plain_key = printable(key);

	section = lower_case(trim(plain_section.text));
	key = lower_case(trim(plain_key.text));
	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		if (streq(key, options[i].key) && streq(section, options[i].section ?: section))
			return &options[i];
	return NULL;
}
