#include "api/settings/config.h"

#include <arpa/inet.h>
#include <ini.h>
#include <strings.h>

#include "api/base/file.h"
#include "api/base/parse.h"
#include "api/base/text.h"

#define UNIT_WORD "unit"

static const struct config defaults = {
	.max_weight = WEIGHT_MAX,
	.max_cache_min_bytes = UNLIMITED,
	.allow_env = true,
	.sharing = SHARING_CONTENDED,
	.iocost = true,
	.bpf = true,
	.cache_budget_bytes = UNLIMITED,
	.utility = true,
	/* Twice the kubelet's default for evictionHard. */
	.eviction_margin_bytes = 200 * MIB,
	.color_is_auto = true,
	.color_period_sec = 1,
	.metrics_address = "127.0.0.1",
	.metrics_port = 9742,
};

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
	return parse_whole(value, WEIGHT_MIN, WEIGHT_MAX, &config->max_weight);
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
	return set_size(value, UNLIMITED, 0, &config->max_cache_min_bytes);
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
	return parse_whole(trim(value), 1, COLOR_PERIOD_MAX_SEC, &config->color_period_sec);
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

static const struct option {
	/* NULL for a key whose name is enough, in whichever section it stands. */
	const char *section;
	const char *key;
	int (*set)(char *value, struct config *config);
	const char *allowed;
} options[] = {
	{ "runtime", "path", set_runtime_path, "an absolute path or a program's name" },
	{ NULL, "max_weight", set_max_weight, "a number from 1 to 10000" },
	{ NULL, "max_cache_min", set_max_cache_min, "none, or a size such as 512Mi or 1.5G" },
	{ NULL, "allow_env", set_allow_env, "true or false" },
	{ NULL, "sharing", set_sharing, "contended, disk or strict" },
	{ NULL, "iocost", set_iocost, "auto or off" },
	{ NULL, "cache_budget", set_cache_budget,
	  "none, or a size from 16Mi up, such as 512Mi or 1.5G" },
	{ "node", "bpf", set_bpf, "auto or off" },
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

struct parser {
	struct config *config;
	const char *rest;
	int line;
	/* The section is the last of the configuration's units. */
	bool in_unit;
	/* The first bad line that inih did not find itself, or 0. */
	int bad_line;
	struct error error;
};

/* Returns where to describe a fault of this line; only the first is kept. */
static struct error *fault(struct parser *parser)
{
	if (parser->bad_line)
		return NULL;
	parser->bad_line = parser->line;
	return &parser->error;
}

static char *unquote(char *value)
{
	size_t length = strlen(value);

	if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
		return value;
	value[length - 1] = '\0';
	return value + 1;
}

/* inih would cut a long name, end one at the "]" of a pattern, and pass over an empty section. */
static void start_section(struct parser *parser, char *line)
{
	struct config *config = parser->config;
	char *end = line + strlen(line) - 1, *name = line + 1 + strspn(line + 1, " \t");
	struct unit_rule *rule;

	parser->in_unit = *end == ']' && strncasecmp(name, UNIT_WORD, strlen(UNIT_WORD)) == 0 &&
			  strchr(" \t]", name[strlen(UNIT_WORD)]);
	if (!parser->in_unit)
		return;

	*end = '\0';
	name = strdup(unquote(trim(name + strlen(UNIT_WORD))));
	line[0] = '\0';
	rule = name ? APPEND(config->units, config->n_units) : NULL;
	parser->in_unit = rule;
	if (!rule) {
		error_errno(fault(parser), -ENOMEM, "Cannot hold it");
		free(name);
		return;
	}
	*rule = (struct unit_rule){ name, SETTINGS_DEFAULT };
	if (!name[0])
		error_set(fault(parser), -EINVAL, "It needs a pattern, as in [unit nginx.service]");
}

/* inih would split a long line, join an indented one to the last, and keep a "#" comment. */
static char *read_line(char *line, int size, void *userdata)
{
	struct parser *parser = userdata;
	const char *start = parser->rest + strspn(parser->rest, " \t");
	size_t length = strcspn(start, "\r\n");
	const char *trimmed;

	if (!*parser->rest)
		return NULL;
	parser->line++;
	parser->rest = after_prefix(start + length, "\r\n") ?: start + length + !!start[length];

	for (size_t i = 0; i < length; i++)
		if (strchr("#;", start[i]) && (i == 0 || strchr(" \t", start[i - 1])))
			length = i;
	if (length + 1 >= (size_t)size) {
		error_set(fault(parser), -EINVAL, "It is longer than %d bytes", size - 2);
		parser->config->runtime_in_doubt |= !parser->in_unit || start[0] == '[';
		length = 0;
	}
	snprintf(line, (size_t)size, "%.*s", (int)length, start);
	trimmed = trim(line);
	memmove(line, trimmed, strlen(trimmed) + 1);
	if (line[0] == '[')
		start_section(parser, line);
	return line;
}

static const struct option *find_option(const char *section, const char *key)
{
	struct short_text plain_section = printable(section), plain_key = printable(key);

	section = lower_case(trim(plain_section.text));
	key = lower_case(trim(plain_key.text));
	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		if (streq(key, options[i].key) && streq(section, options[i].section ?: section))
			return &options[i];
	return NULL;
}

static void set_for_unit(struct parser *parser, const char *key, const char *value)
{
	struct settings *settings = &parser->config->units[parser->config->n_units - 1].settings;
	struct short_text plain_key = printable(key);
	const char *name = with_dashes(lower_case(trim(plain_key.text)));
	struct error error;

	parser->config->runtime_in_doubt |= streq(name, "path");
	if (settings_set_named(settings, name, value, &error) < 0 ||
	    settings_check(settings, &error) < 0)
		error_set(fault(parser), -EINVAL, "%s", error.text);
}

/* In a unit's section these would pass for the unit's, and bind the whole node. */
static bool is_refused_in_unit(const struct option *option)
{
	return option->set == set_cache_budget || option->set == set_max_cache_min ||
	       option->set == set_iocost;
}

static int on_option(void *userdata, const char *section, const char *key, const char *value)
{
	struct parser *parser = userdata;
	const struct option *option = find_option(parser->in_unit ? UNIT_WORD : section, key);
	_cleanup_free_ char *copy = strdup(value);

	if (copy && parser->in_unit && (!option || is_refused_in_unit(option))) {
		set_for_unit(parser, key, unquote(trim(copy)));
		return true;
	}
	if (option && copy && option->set(unquote(trim(copy)), parser->config) == 0)
		return true;

	parser->config->runtime_in_doubt |= !option || option->set == set_runtime_path;
	if (!option)
		error_set(fault(parser), -EINVAL,
			  "\"%s\" is not an option of [%s]; the options are [runtime] path, "
			  "[node] max_weight, max_cache_min, allow_env, sharing, iocost, bpf, "
			  "cache_budget, utility and eviction_margin, "
			  "[probes] host_network, [colors] rate and period, [metrics] listen, and "
			  "a container's settings under [unit PATTERN]",
			  printable(key).text, printable(section).text);
	else
		error_set(fault(parser), -EINVAL, "%s: \"%s\" is not %s%s", option->key,
			  printable(value).text, option->allowed, comma_advice(value));
	return true;
}

int config_parse(const char *text, size_t size, struct config *config, struct error *error)
{
	struct parser parser = { .config = config, .rest = skip_bom(text) };
	const char *advice = foreign_encoding(text, size);
	int line;

	*config = defaults;
	line = ini_parse_stream(read_line, &parser, on_option, &parser);
	config->runtime_in_doubt |= advice || line != 0;
	if (advice)
		return error_set(error, -EINVAL, "%s", advice);
	if (line != 0 && (!parser.bad_line || line < parser.bad_line))
		return error_set(error, -EINVAL, "Line %d is neither [SECTION] nor KEY = VALUE",
				 line);
	if (parser.bad_line)
		return error_set(error, -EINVAL, "Line %d: %s", parser.bad_line, parser.error.text);
	if (config->overload == OVERLOAD_MOST && !config->color_is_auto)
		return error_set(
			error, -EINVAL,
			"overload = most needs rate = auto, which forecasts who can meet an SLO");
	return 0;
}

const char *config_path(void)
{
	const char *path = getenv(CONFIG_VARIABLE);

	return path && path[0] ? path : CONFIG_PATH;
}

int config_load(struct config *config, struct error *error)
{
	_cleanup_free_ char *text = NULL;
	size_t size;
	int r;

	*config = defaults;
	r = file_load(config_path(), CONFIG_MAX_SIZE, &text, &size, error);
	if (r == -ENOENT)
		return 0;
	config->runtime_in_doubt = r < 0;
	if (r < 0)
		return r;
	r = config_parse(text, size, config, error);
	return r < 0 ? error_wrap(error, r, "%s", printable(config_path()).text) : 0;
}

void unit_rules_free(struct unit_rule *rules, size_t n_rules)
{
	for (size_t i = 0; i < n_rules; i++) {
		free(rules[i].pattern);
		settings_free(&rules[i].settings);
	}
	free(rules);
}

void config_free(struct config *config)
{
	unit_rules_free(TAKE_PTR(config->units), TAKE(config->n_units, 0));
	free(TAKE_PTR(config->runtime_path));
}
