/* pageqos check: what a config.json or a pageqos.conf resolves to. */
#include <strings.h>

#include "api/base/file.h"
#include "api/base/json.h"
#include "api/base/json_walk.h"
#include "api/base/text.h"
#include "api/cli/commands.h"
#include "api/settings/bundle.h"
#include "api/settings/config.h"

static void put_bound(yajl_gen json, const char *key, uint64_t bound)
{
	if (bound == UNLIMITED)
		json_put_text(json, key, NULL);
	else
		json_put_number(json, key, bound);
}

static void put_disk_max(yajl_gen json, const char *key, const struct disk_max *max)
{
	json_string(json, key);
	yajl_gen_map_open(json);
	put_bound(json, "read", max->read_bytes);
	put_bound(json, "write", max->write_bytes);
	put_bound(json, "read-iops", max->read_ios);
	put_bound(json, "write-iops", max->write_ios);
	yajl_gen_map_close(json);
}

static void put_setting(yajl_gen json, const struct settings *settings, enum setting_key key)
{
	const char *name = setting_name(key), *text = setting_text(settings, key);

	if (key == SETTING_WEIGHT)
		json_put_number(json, name, settings->weight);
	else if (key == SETTING_NUMA_HOME && settings->home >= 0)
		json_put_number(json, name, (uint64_t)settings->home);
	else if (key != SETTING_NUMA_HOME && streq(text, "none"))
		json_put_text(json, name, NULL);
	else if (key == SETTING_CACHE_MIN)
		json_put_number(json, name, settings->cache_min_bytes);
	else if (key == SETTING_CACHE_MAX)
		json_put_number(json, name, settings->cache_max_bytes);
	else if (key == SETTING_DISK_MAX)
		put_disk_max(json, name, &settings->disk_max);
	else
		json_put_text(json, name, text);
}

static void put_settings(yajl_gen json, const struct settings *settings)
{
	for (int key = 0; key < N_SETTINGS; key++)
		put_setting(json, settings, key);
}

static void put_units(yajl_gen json, const struct config *config)
{
	json_string(json, "units");
	yajl_gen_array_open(json);
	for (size_t i = 0; i < config->n_units; i++) {
		yajl_gen_map_open(json);
		json_put_text(json, "pattern", config->units[i].pattern);
		put_settings(json, &config->units[i].settings);
		yajl_gen_map_close(json);
	}
	yajl_gen_array_close(json);
}

/* A default that is not given must not look like one that is. */
static void put_pod_rule(yajl_gen json, const struct pod_rule *rule)
{
	yajl_gen_map_open(json);
	json_put_text(json, rule->kind == RULE_QOS ? "qos" : "namespace", rule->pattern);
	for (int key = 0; key < N_SETTINGS; key++)
		if (rule->settings.text[key])
			json_put_text(json, setting_name(key), rule->settings.text[key]);
	if (rule->has_max_weight)
		json_put_number(json, "max_weight", rule->bounds.max_weight);
	if (rule->has_max_cache_min)
		put_bound(json, "max_cache_min", rule->bounds.max_cache_min_bytes);
	yajl_gen_map_close(json);
}

static void put_pod_rules(yajl_gen json, const struct pod_rules *rules)
{
	json_string(json, "pods");
	yajl_gen_array_open(json);
	for (size_t i = 0; i < rules->count; i++)
		put_pod_rule(json, &rules->rules[i]);
	yajl_gen_array_close(json);
}

static int check_bundle(const char *text, size_t size, yajl_gen json, struct error *error)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_config_ struct config config = {};
	_cleanup_bundle_ struct bundle bundle = {};
	struct bounds bounds;
	int r;

	r = bundle_parse(text, size, &bundle, error);
	if (r == 0)
		r = config_load(&config, error);
	if (r == 0)
		r = bundle_settings(&bundle, config.allow_env, &settings, error);
	if (r < 0)
		return r;
	if (bundle_is_sandbox(&bundle))
		fputs("pageqos: This is a pod's sandbox, which is never managed\n", stderr);

	bounds = pod_apply_rules(&config.pod_rules,
				 pod_of(bundle.pod_namespace, bundle.cgroups_path), config.bounds,
				 &settings);
	settings.weight = MIN(settings.weight, bounds.max_weight);
	settings.cache_min_bytes = MIN(settings.cache_min_bytes, bounds.max_cache_min_bytes);
	yajl_gen_map_open(json);
	put_settings(json, &settings);
	yajl_gen_map_close(json);
	return 0;
}

static int check_config(const char *text, size_t size, yajl_gen json, struct error *error)
{
	_cleanup_config_ struct config config = {};
	int r = config_parse(text, size, &config, error);
	struct short_text listen = { "off" };

	if (r < 0)
		return r;
	if (config.metrics_address[0])
		listen = format_address(config.metrics_address, config.metrics_port);
	yajl_gen_map_open(json);
	json_put_text(json, "path", config.runtime_path);
	json_put_number(json, "max_weight", config.bounds.max_weight);
	put_bound(json, "max_cache_min", config.bounds.max_cache_min_bytes);
	json_put_flag(json, "allow_env", config.allow_env);
	json_put_text(json, "sharing", config_sharing(&config));
	json_put_text(json, "iocost", config.iocost ? "auto" : "off");
	json_put_text(json, "bpf", config.bpf ? "auto" : "off");
	json_put_text(json, "nri", config.nri ? "auto" : "off");
	put_bound(json, "cache_budget", config.cache_budget_bytes);
	json_put_flag(json, "utility", config.utility);
	json_put_number(json, "eviction_margin", config.eviction_margin_bytes);
	json_put_flag(json, "host_network", config.host_network);
	if (config.color_is_auto)
		json_put_text(json, "rate", "auto");
	else
		json_put_real(json, "rate", config.color_percent);
	json_put_text(json, "overload", config.overload == OVERLOAD_MOST ? "most" : "fair");
	json_put_number(json, "period", config.color_period_sec);
	json_put_text(json, "listen", listen.text);
	put_units(json, &config);
	put_pod_rules(json, &config.pod_rules);
	yajl_gen_map_close(json);
	return 0;
}

static bool has_extension(const char *path, const char *extension)
{
	return strcasecmp(strrchr(path, '.') ?: "", extension) == 0;
}

static bool is_bundle(const char *path, const char *text)
{
	text = skip_bom(text);
	return text[strspn(text, " \t\r\n")] == '{' || has_extension(path, ".json");
}

/* Under any other name than *.conf, only its text tells which limit it has. */
static int read_either(const char *path, char **text, size_t *size, struct error *error)
{
	size_t max_size = has_extension(path, ".conf") ? CONFIG_MAX_SIZE : JSON_MAX_SIZE;
	int r = file_load(path, max_size, text, size, error);

	if (r == 0 && *size > CONFIG_MAX_SIZE && !is_bundle(path, *text))
		return file_read_error(-EFBIG, path, CONFIG_MAX_SIZE, error);
	return r;
}

int command_check(int argc, char **argv, struct error *error)
{
	_cleanup_json_ yajl_gen json = json_new(stdout, true);
	_cleanup_free_ char *text = NULL;
	size_t size;
	int r;

	if (argc != 1)
		return BAD_USAGE;
	if (!json)
		return error_errno(error, -ENOMEM, "Cannot print the result");
	r = read_either(argv[0], &text, &size, error);
	if (r < 0)
		return r;
	r = (is_bundle(argv[0], text) ? check_bundle : check_config)(text, size, json, error);
	return r < 0 ? error_wrap(error, r, "%s", printable(argv[0]).text) : 0;
}
