#include "api/base/json_walk.h"

#include <yajl/yajl_parse.h>

#include "api/base/text.h"

struct walk {
	yajl_handle parser;
	struct json_event event;
	json_visitor visit;
	void *userdata;
	struct error *error;
	int result;
};

static int emit(struct walk *walk, enum json_type type, const void *text, size_t length)
{
	struct json_event *event = &walk->event;

	event->type = type;
	event->text = text;
	event->length = length;
	event->end = yajl_get_bytes_consumed(walk->parser);
	if (event->depth == 0 && type != JSON_OBJECT && type != JSON_END)
		walk->result = error_set(walk->error, -EINVAL, "It is not a JSON object");
	else if (event->depth <= JSON_PATH_DEPTH)
		walk->result = walk->visit(walk->userdata, event, walk->error);
	return walk->result == 0;
}

static int on_null(void *walk)
{
	return emit(walk, JSON_NULL, "", 0);
}

static int on_bool(void *walk, _unused_ int value)
{
	return emit(walk, JSON_BOOL, "", 0);
}

static int on_number(void *walk, const char *text, size_t length)
{
	return emit(walk, JSON_NUMBER, text, length);
}

static int on_string(void *walk, const unsigned char *text, size_t length)
{
	return emit(walk, JSON_STRING, text, length);
}

static int on_key(void *userdata, const unsigned char *text, size_t length)
{
	struct json_event *event = &((struct walk *)userdata)->event;
	char *key;

	if (event->depth > JSON_PATH_DEPTH)
		return true;
	key = event->path[event->depth - 1];
	length = MIN(length, JSON_KEY_SIZE - 1);
	for (size_t i = 0; i < length; i++)
		key[i] = (char)(text[i] ?: 1);
	key[length] = '\0';
	return true;
}

static int descend(struct walk *walk, enum json_type type)
{
	if (walk->event.depth == JSON_DEPTH_MAX) {
		walk->result = error_set(walk->error, -EINVAL,
					 "It is nested more than %d levels deep", JSON_DEPTH_MAX);
		return false;
	}
	if (!emit(walk, type, "", 0))
		return false;
	walk->event.depth++;
	return on_key(walk, NULL, 0);
}

static int on_object(void *walk)
{
	return descend(walk, JSON_OBJECT);
}

static int on_array(void *walk)
{
	return descend(walk, JSON_ARRAY);
}

static int on_end(void *walk)
{
	((struct walk *)walk)->event.depth--;
	return emit(walk, JSON_END, "", 0);
}

static int describe_fault(yajl_handle parser, const char *text, size_t offset, struct error *error)
{
	unsigned char *message = yajl_get_error(parser, false, NULL, 0);
	const char *reason = message ? (const char *)message : "";
	size_t line = 1;

	for (size_t i = 0; i < offset; i++)
		line += text[i] == '\n';
	error_set(error, -EINVAL, "It is not valid JSON at line %zu, byte %zu: %.*s", line, offset,
		  (int)strcspn(reason, "\n"), reason);
	yajl_free_error(parser, message);
	return -EINVAL;
}

DEFINE_CLEANUP(yajl_handle, yajl_free)

int json_walk(const char *text, size_t size, json_visitor visit, void *userdata,
	      struct error *error)
{
	static const yajl_callbacks callbacks = {
		.yajl_null = on_null,
		.yajl_boolean = on_bool,
		.yajl_number = on_number,
		.yajl_string = on_string,
		.yajl_start_map = on_object,
		.yajl_map_key = on_key,
		.yajl_end_map = on_end,
		.yajl_start_array = on_array,
		.yajl_end_array = on_end,
	};
	struct walk walk = { .visit = visit, .userdata = userdata, .error = error };
	_cleanup_(yajl_freep) yajl_handle parser = yajl_alloc(&callbacks, NULL, &walk);
	const char *advice = foreign_encoding(text, size);

	if (!parser)
		return error_errno(error, -ENOMEM, "Cannot parse it");
	if (after_prefix(text, UTF8_BOM))
		advice = "It starts with a byte-order mark, which runtimes refuse; save it without";
	if (advice)
		return error_set(error, -EINVAL, "%s", advice);

	/* Runtimes take any bytes in a string, and so must whatever stands before them. */
	yajl_config(parser, yajl_dont_validate_strings, true);
	walk.parser = parser;
	if (yajl_parse(parser, (const unsigned char *)text, size) != yajl_status_ok)
		return walk.result ?:
			       describe_fault(parser, text, yajl_get_bytes_consumed(parser), error);
	if (yajl_complete_parse(parser) != yajl_status_ok)
		return walk.result ?: describe_fault(parser, text, size, error);
	return 0;
}

bool json_is_at(const struct json_event *event, const char *pattern)
{
	size_t depth = 0;

	for (; *pattern && depth < event->depth; depth++) {
		size_t length = strcspn(pattern, ".");
		const char *key = event->path[depth];

		if (*pattern != '*' && (strncmp(key, pattern, length) != 0 || key[length]))
			return false;
		pattern += length + (pattern[length] == '.');
	}
	return !*pattern && depth == event->depth;
}

int json_keep(const struct json_event *event, const char *pattern, char **text, struct error *error)
{
	if (event->type != JSON_STRING || !json_is_at(event, pattern))
		return 0;
	free(*text);
	*text = strndup(event->text, event->length);
	return *text ? 0 : error_errno(error, -ENOMEM, "Cannot hold it");
}

struct query {
	const char *pattern;
	char **value;
};

static int keep_match(void *userdata, const struct json_event *event, struct error *error)
{
	const struct query *query = userdata;

	return json_keep(event, query->pattern, query->value, error);
}

int json_find(const char *text, size_t size, const char *pattern, char **value, struct error *error)
{
	const char *start = skip_bom(text);

	return json_walk(start, size - (size_t)(start - text), keep_match,
			 &(struct query){ pattern, value }, error);
}
