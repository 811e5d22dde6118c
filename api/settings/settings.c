#include "api/settings/settings.h"

#include <ctype.h>
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/settings/probe_url.h"
#include "api/settings/slices.h"
#include "api/settings/slo.h"

/* Room for SLICES_MAX slices, while a record of all settings still fits in a request. */
#define VALUE_MAX_SIZE (16 * KIB)

/*
 * A parser gets a trimmed and unquoted copy of the value to cut up, and fills in its fields of
 * settings. Its error is in words that follow the value.
 */

static int parse_weight(char *value, struct settings *settings, struct error *error)
{
	if (parse_count(value, WEIGHT_MIN, WEIGHT_MAX, &settings->weight) < 0)
		return error_set(error, -EINVAL, "is not a number from %u to %u", WEIGHT_MIN,
				 WEIGHT_MAX);
	return 0;
}

int parse_bound(const char *value, uint64_t none, uint64_t *bytes, struct error *error)
{
	int r;

	*bytes = none;
	r = streq(value, "none") ? 0 : parse_size(value, bytes);
	if (r == -ERANGE)
		return error_set(error, -EINVAL, "is too large; a size is under 8 EiB");
	if (r < 0)
		return error_set(error, r,
				 "is not a size such as 512Mi, 1.5G or a number of bytes");
	return 0;
}

static int parse_cache_min(char *value, struct settings *settings, struct error *error)
{
	return parse_bound(value, 0, &settings->cache_min_bytes, error);
}

static int parse_cache_max(char *value, struct settings *settings, struct error *error)
{
	return parse_bound(value, UNLIMITED, &settings->cache_max_bytes, error);
}

const char *cache_policy_name(uint64_t policy)
{
	static const char *const names[N_CACHE_POLICIES] = { "lru", "car", "fifo", "mq" };

	return policy < N_CACHE_POLICIES ? names[policy] : "";
}

static int parse_cache_policy(char *value, struct settings *settings, struct error *error)
{
	for (settings->cache_policy = 0; settings->cache_policy < N_CACHE_POLICIES;
	     settings->cache_policy++)
		if (streq(value, cache_policy_name(settings->cache_policy)))
			return 0;
	return error_set(error, -EINVAL, "is not lru, car, fifo or mq");
}

static int parse_probe(char *value, _unused_ struct settings *settings, struct error *error)
{
	return streq(value, "none") ? 0 : probe_url_parse(value, &(struct probe_url){}, error);
}

static int parse_slo(char *value, _unused_ struct settings *settings, struct error *error)
{
	return streq(value, "none") ? 0 : slo_parse(value, &(struct slo){}, error);
}

static int parse_numa_home(char *value, struct settings *settings, struct error *error)
{
	unsigned int node;

	if (streq(value, "none") || streq(value, "auto"))
		settings->home = streq(value, "auto") ? HOME_AUTO : HOME_NONE;
	else if (parse_count(value, 0, NUMA_NODE_MAX, &node) == 0)
		settings->home = (int)node;
	else
		return error_set(error, -EINVAL, "is not auto, none or a node number from 0 to %u",
				 NUMA_NODE_MAX);
	return 0;
}

static int parse_slices(char *value, _unused_ struct settings *settings, struct error *error)
{
	struct slices slices;

	return streq(value, "none") ? 0 : slices_parse(value, &slices, error);
}

static int parse_disk_max(char *value, struct settings *settings, struct error *error)
{
	return disk_max_parse(value, &settings->disk_max, error);
}

static const struct setting {
	const char *name;
	const char *default_text;
	int (*parse)(char *value, struct settings *settings, struct error *error);
	/* The value holds paths, so its letter case is kept. */
	bool keeps_case;
} table[N_SETTINGS] = {
	[SETTING_WEIGHT] = { "weight", "100", parse_weight, false },
	[SETTING_CACHE_MIN] = { "cache-min", "none", parse_cache_min, false },
	[SETTING_CACHE_MAX] = { "cache-max", "none", parse_cache_max, false },
	[SETTING_CACHE_POLICY] = { "cache-policy", "lru", parse_cache_policy, false },
	[SETTING_PROBE] = { "probe", "none", parse_probe, true },
	[SETTING_SLO] = { "slo", "none", parse_slo, false },
	[SETTING_NUMA_HOME] = { "numa-home", "none", parse_numa_home, false },
	[SETTING_SLICES] = { "slices", "none", parse_slices, true },
	[SETTING_DISK_MAX] = { "disk-max", "none", parse_disk_max, false },
};

const char *setting_name(enum setting_key key)
{
	return table[key].name;
}

int setting_find(const char *name, struct error *error)
{
	char names[256] = "";

	for (int key = 0; key < N_SETTINGS; key++)
		if (streq(name, table[key].name))
			return key;

	for (size_t key = 0, used = 0; key < N_SETTINGS; key++, used = strlen(names))
		snprintf(names + used, sizeof(names) - used, "%s%s", key ? ", " : "",
			 table[key].name);
	return error_set(error, -EINVAL, "\"%s\" is not a setting; the settings are %s",
			 printable(name).text, names);
}

static bool is_plain_text(const char *text)
{
	for (const char *at = text; *at; at++)
		if (iscntrl((unsigned char)*at))
			return false;
	return is_utf8(text);
}

/* Returns the value as it is stored in *text. */
static int parse_value(const struct setting *setting, const char *value, struct settings *parsed,
		       char **text, struct error *error)
{
	_cleanup_free_ char *copy = NULL;
	char *trimmed;
	int r;

	if (strlen(value) > VALUE_MAX_SIZE)
		return error_set(error, -EINVAL, "is longer than %s",
				 format_bytes(VALUE_MAX_SIZE).text);
	copy = strdup(value);
	if (!copy)
		return error_errno(error, -ENOMEM, "cannot be held");
	trimmed = trim_quotes(copy);
	if (!setting->keeps_case || strcasecmp(trimmed, "none") == 0)
		lower_case(trimmed);
	*text = strdup(trimmed);
	if (!*text)
		return error_errno(error, -ENOMEM, "cannot be held");

	r = setting->parse(trimmed, parsed, error);
	if (r == 0 && !is_plain_text(*text))
		return error_set(error, -EINVAL, "holds a control character, or is not UTF-8");
	return r;
}

int settings_set(struct settings *settings, enum setting_key key, const char *value,
		 struct error *error)
{
	const char *given = value ?: table[key].default_text;
	struct settings parsed = *settings;
	_cleanup_free_ char *text = NULL;
	struct error cause;
	int r;

	r = parse_value(&table[key], given, &parsed, &text, &cause);
	if (r < 0 && key == SETTING_PROBE && probe_url_has_password(given))
		return error_set(error, r, "The value %s", cause.text);
	if (r < 0)
		return error_set(error, r, "\"%s\" %s%s", printable(given).text, cause.text,
				 key == SETTING_PROBE ? "" : comma_advice(given));

	free(parsed.text[key]);
	parsed.text[key] = value ? TAKE_PTR(text) : NULL;
	*settings = parsed;
	return 0;
}

int settings_set_named(struct settings *settings, const char *name, const char *value,
		       struct error *error)
{
	int key = setting_find(name, error);
	int r;

	if (key < 0)
		return key;
	r = settings_set(settings, key, value[0] ? value : NULL, error);
	return r < 0 ? error_wrap(error, r, "%s", setting_name(key)) : 0;
}

int settings_copy(const struct settings *settings, struct settings *copy, struct error *error)
{
	int r = 0;

	for (int key = 0; r == 0 && key < N_SETTINGS; key++)
		r = settings_set(copy, key, settings->text[key], error);
	return r;
}

int settings_check(const struct settings *settings, struct error *error)
{
	if (settings->cache_min_bytes > settings->cache_max_bytes)
		return error_set(error, -EINVAL, "cache-min (%s) is above cache-max (%s)",
				 format_bytes(settings->cache_min_bytes).text,
				 format_bytes(settings->cache_max_bytes).text);
	return 0;
}

const char *setting_text(const struct settings *settings, enum setting_key key)
{
	return settings->text[key] ?: table[key].default_text;
}

bool setting_differs_from_default(const struct settings *settings, enum setting_key key)
{
	return !streq(setting_text(settings, key), table[key].default_text);
}

void settings_free(struct settings *settings)
{
	for (int key = 0; key < N_SETTINGS; key++)
		free(settings->text[key]);
	*settings = SETTINGS_DEFAULT;
}
