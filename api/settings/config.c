#include "api/settings/config.h"

#include <ini.h>

#include "api/base/file.h"
#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/settings/options.h"

#define UNIT_WORD "unit"
#define NAMESPACE_BYTES "abcdefghijklmnopqrstuvwxyz" DIGITS "-*?[]!"

static const struct config defaults = {
	.bounds = { WEIGHT_MAX, UNLIMITED },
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

struct parser {
	struct config *config;
	const char *rest;
	int line;
	/* In a section that takes a container's settings, where those go; else NULL. */
	struct settings *settings;
	/* In one for pods, its rule. */
	struct pod_rule *pod_rule;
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

static struct settings *add_unit_rule(struct parser *parser, char *pattern)
{
	struct config *config = parser->config;
	struct unit_rule *rule = APPEND(config->units, config->n_units);

	if (!pattern[0])
		error_set(fault(parser), -EINVAL, "It needs a pattern, as in [unit nginx.service]");
	if (!rule)
		return NULL;
	*rule = (struct unit_rule){ pattern, SETTINGS_DEFAULT };
	return &rule->settings;
}

static struct settings *add_pod_rule(struct parser *parser, enum pod_rule_kind kind, char *pattern)
{
	struct pod_rules *rules = &parser->config->pod_rules;
	struct pod_rule *rule = parser->pod_rule = APPEND(rules->rules, rules->count);

	/* Kubernetes has no namespace with a capital. */
	lower_case(pattern);
	if (kind == RULE_QOS && !is_one_of(pattern, QOS_CLASSES))
		error_set(
			fault(parser), -EINVAL,
			"\"%s\" is not a QoS class; they are Guaranteed, Burstable and BestEffort",
			printable(pattern).text);
	if (kind == RULE_NAMESPACE && (!pattern[0] || pattern[strspn(pattern, NAMESPACE_BYTES)]))
		error_set(fault(parser), -EINVAL,
			  "\"%s\" is not one namespace, or one pattern such as team-*",
			  printable(pattern).text);
	if (!rule)
		return NULL;
	*rule = (struct pod_rule){ .kind = kind, .pattern = pattern, .settings = SETTINGS_DEFAULT };
	return &rule->settings;
}

/* inih would cut a long name, end one at the "]" of a pattern, and pass over an empty section. */
static void start_section(struct parser *parser, char *line)
{
	char *end = line + strlen(line) - 1, *start = line + 1 + strspn(line + 1, " \t");
	char *rest = start + strcspn(start, " \t]");
	struct short_text word = printable_bytes(start, (size_t)(rest - start));
	bool is_for_units = streq(lower_case(word.text), UNIT_WORD);
	/* A plain [qos] or [namespace] is a section like any other. */
	bool is_for_pods =
		is_one_of(word.text, "qos namespace") && rest + strspn(rest, " \t") < end;
	char *pattern;

	parser->settings = NULL;
	parser->pod_rule = NULL;
	if (*end != ']' || (!is_for_units && !is_for_pods))
		return;

	*end = '\0';
	pattern = strdup(trim_quotes(rest));
	line[0] = '\0';
	if (pattern && is_for_units)
		parser->settings = add_unit_rule(parser, pattern);
	else if (pattern)
		parser->settings = add_pod_rule(
			parser, streq(word.text, "qos") ? RULE_QOS : RULE_NAMESPACE, pattern);
	if (!parser->settings) {
		error_errno(fault(parser), -ENOMEM, "Cannot hold it");
		free(pattern);
	}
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
		parser->config->runtime_in_doubt |= !parser->settings || start[0] == '[';
		length = 0;
	}
	snprintf(line, (size_t)size, "%.*s", (int)length, start);
	trimmed = trim(line);
	memmove(line, trimmed, strlen(trimmed) + 1);
	if (line[0] == '[')
		start_section(parser, line);
	return line;
}

static void set_container_setting(struct parser *parser, const char *key, const char *value)
{
	struct settings *settings = parser->settings;
	struct short_text plain_key = printable(key);
	const char *name = with_dashes(lower_case(trim(plain_key.text)));
	struct error error;

	parser->config->runtime_in_doubt |= streq(name, "path");
	if (settings_set_named(settings, name, value, &error) < 0 ||
	    settings_check(settings, &error) < 0)
		error_set(fault(parser), -EINVAL, "%s", error.text);
}

/* Among a container's settings these would pass for the container's, and bind the whole node. */
static bool is_refused_here(const struct parser *parser, const struct node_option *option)
{
	if (parser->pod_rule)
		return !is_one_of(option->key, "max_weight max_cache_min");
	return is_one_of(option->key, "cache_budget max_cache_min iocost");
}

/* A pod's bounds are read as the node's are. */
static int set_pod_bound(struct pod_rule *rule, const struct node_option *option, char *value)
{
	struct config holder = { .bounds = rule->bounds };
	int r = option->set(value, &holder);

	rule->bounds = holder.bounds;
	rule->has_max_weight |= r == 0 && streq(option->key, "max_weight");
	rule->has_max_cache_min |= r == 0 && streq(option->key, "max_cache_min");
	return r;
}

static int on_option(void *userdata, const char *section, const char *key, const char *value)
{
	struct parser *parser = userdata;
	const struct node_option *option = option_find(parser->settings ? UNIT_WORD : section, key);
	_cleanup_free_ char *copy = strdup(value);
	char *plain = copy ? trim_quotes(copy) : NULL;

	if (plain && parser->settings && (!option || is_refused_here(parser, option))) {
		set_container_setting(parser, key, plain);
		return true;
	}
	if (option && plain &&
	    (parser->pod_rule ? set_pod_bound(parser->pod_rule, option, plain) :
				option->set(plain, parser->config)) == 0)
		return true;

	parser->config->runtime_in_doubt |= !option || streq(option->key, "path");
	if (!option)
		error_set(fault(parser), -EINVAL,
			  "\"%s\" is not an option of [%s]; the options are [runtime] path, "
			  "[node] max_weight, max_cache_min, allow_env, sharing, iocost, bpf, nri, "
			  "cache_budget, utility and eviction_margin, "
			  "[probes] host_network, [colors] rate, overload and period, "
			  "[metrics] listen, and a container's settings under [unit PATTERN], "
			  "[qos CLASS] and [namespace PATTERN]",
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
	pod_rules_free(&config->pod_rules);
	free(TAKE_PTR(config->runtime_path));
}
