#include "api/cli/setup/docker_config.h"

#include <strings.h>

#include "api/cli/setup/engines.h"

struct reader {
	const char *text;
	struct docker_config *config;
	size_t arguments_opened;
};

static int keep(const char *text, size_t length, char **kept, struct error *error)
{
	free(*kept);
	*kept = strndup(text, length);
	return *kept ? 0 : error_errno(error, -ENOMEM, "Cannot hold it");
}

static bool is_misspelt(const char *key, const char *name)
{
	return strcasecmp(key, name) == 0 && !streq(key, name);
}

static int visit_top(void *userdata, const struct json_event *event, struct error *error)
{
	struct docker_config *config = userdata;
	const char *key = event->path[0];

	if (event->depth != 1 || event->type == JSON_END)
		return 0;
	if (is_misspelt(key, "runtimes") || is_misspelt(key, "default-runtime"))
		return keep(key, strlen(key), &config->misspelt_key, error);
	if (streq(key, "runtimes")) {
		config->has_runtimes = true;
		config->runtimes_type = event->type;
		config->runtimes_opened = event->end;
	}
	return json_keep(event, "default-runtime", &config->default_name, error);
}

/* Within a runtime, dockerd takes keys in any letter case. */
static bool is_field(const struct json_event *event, const char *runtime, const char *name)
{
	return runtime && json_is_at(event, "runtimes.*.*") && streq(event->path[1], runtime) &&
	       strcasecmp(event->path[2], name) == 0;
}

static int visit_runtimes(void *userdata, const struct json_event *event, struct error *error)
{
	struct reader *reader = userdata;
	struct docker_config *config = reader->config;

	if (event->type == JSON_STRING && is_field(event, RUNTIME_NAME, "path"))
		return keep(event->text, event->length, &config->wrapper, error);
	if (event->type == JSON_STRING && is_field(event, config->default_name, "path"))
		return keep(event->text, event->length, &config->default_path, error);
	if (event->type == JSON_STRING && is_field(event, config->default_name, "runtimeType"))
		return keep(event->text, event->length, &config->default_type, error);
	if (!is_field(event, config->default_name, "runtimeArgs"))
		return 0;

	if (event->type != JSON_END)
		reader->arguments_opened = event->type == JSON_ARRAY ? event->end : 0;
	else if (reader->arguments_opened)
		return keep(reader->text + reader->arguments_opened,
			    event->end - reader->arguments_opened - 1, &config->default_arguments,
			    error);
	return 0;
}

/* Twice, since the default runtime may be named after its own member. */
int docker_config_read(const char *text, struct docker_config *config, struct error *error)
{
	struct reader reader = { .text = text, .config = config };

	return json_walk(text, strlen(text), visit_top, config, error) ?:
		       json_walk(text, strlen(text), visit_runtimes, &reader, error);
}

void docker_config_free(struct docker_config *config)
{
	free(config->default_name);
	free(config->default_path);
	free(config->default_type);
	free(config->default_arguments);
	free(config->wrapper);
	free(config->misspelt_key);
}
