#include "probes/formats/log_fields.h"

#include <ctype.h>
#include <strings.h>

#include "api/base/parse.h"

#define SPACES " \t"
#define KEY_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" DIGITS "_-."
#define JSON_NESTING_MAX 8

/* The text within the quotes or brackets that open here. It ends with the line at the latest. */
static struct span enclosed(const char *at)
{
	const char closer = *at == '[' ? ']' : '"', *start = ++at;

	for (; *at && *at != closer; at++)
		at += at[0] == '\\' && at[1];
	return (struct span){ start, (size_t)(at - start) };
}

static const char *after_enclosed(struct span span)
{
	return span.text + span.length + !!span.text[span.length];
}

static void add(struct log_fields *fields, const struct log_field *field)
{
	/* A client's many headers must not crowd out the time. */
	if (fields->count < (field->is_clients ? LOG_FIELDS_MAX / 2 : LOG_FIELDS_MAX))
		fields->of[fields->count++] = *field;
	else
		fields->is_cut |= !field->is_clients;
}

static bool holds_clients_keys(const char *name)
{
	static const char *const words[] = { "header", "query", "param", "args", "body", "cookie" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		if (strcasestr(name, words[i]))
			return true;
	return false;
}

static struct log_field json_member(const struct log_field *object, struct span key)
{
	struct log_field member = { .is_clients = object->is_clients };

	member.is_clients |= holds_clients_keys(object->name);
	if (snprintf(member.name, sizeof(member.name), "%s%s%.*s", object->name,
		     object->name[0] ? "." : "", (int)key.length, key.text) >= LOG_NAME_SIZE)
		member = (struct log_field){ .is_clients = true };
	return member;
}

/* Not by yajl: nginx writes \x22 into its JSON unless told otherwise, and a client can make it. */
static void split_json(const char *at, struct log_fields *fields)
{
	struct log_field around[JSON_NESTING_MAX] = {}, member = {};
	size_t depth = 0;

	for (at++; *(at += strspn(at, SPACES ",:"));) {
		if (*at == '{' || *at == '[') {
			member.is_clients |= *at++ == '[' || !member.name[0];
			if (++depth < JSON_NESTING_MAX)
				around[depth] = member;
		} else if (*at == '}' || *at == ']') {
			if (depth-- == 0)
				return;
			at++;
		} else {
			struct span text = { at, strcspn(at, SPACES ",:}]") };

			member.opener = *at == '"' ? '"' : '\0';
			member.value = text = member.opener ? enclosed(at) : text;
			at = member.opener ? after_enclosed(text) : at + text.length;
			if (at[strspn(at, SPACES)] == ':' && depth < JSON_NESTING_MAX) {
				member = json_member(&around[depth], text);
				continue;
			}
			if (member.name[0])
				add(fields, &member);
		}
		member = (struct log_field){};
	}
}

static bool starts_json(const char *at)
{
	return at[0] == '{' && at[1 + strspn(at + 1, SPACES)] == '"';
}

/* Such as syslog's or a logger's. After a path, a quote or a bracket, a brace may be a client's. */
static bool is_prefix(const char *line, const char *end)
{
	size_t length = (size_t)(end - line);

	return strcspn(line, "\"(=") >= length && !memmem(line, length, " /", 2) &&
	       !memmem(line, length, " - - ", 5);
}

/* nginx has a value for each upstream that it tried, as in "0.001, 0.020 : 0.003". */
static size_t word_length(const char *word)
{
	const char *at = word + strcspn(word, SPACES);

	while (at > word && isdigit((unsigned char)*word) &&
	       ((at[-1] == ',' && at[0] == ' ' && isdigit((unsigned char)at[1])) ||
		after_prefix(at, " : "))) {
		at += at[1] == ':' ? 3 : 1;
		at += strcspn(at, SPACES);
	}
	return (size_t)(at - word);
}

static const char *read_field(const char *at, bool is_ltsv, struct log_field *field)
{
	size_t key = isalpha((unsigned char)*at) ? strspn(at, KEY_CHARACTERS) : 0;

	if (key > 0 && key < LOG_NAME_SIZE && at[key] == (is_ltsv ? ':' : '=')) {
		memcpy(field->name, at, key);
		at += key + 1;
	}
	if (!is_ltsv && (*at == '"' || *at == '[')) {
		field->opener = *at;
		field->value = enclosed(at);
		at = after_enclosed(field->value);
		/* The rest of an address such as [::1]:80. */
		return at + (field->opener == '[' ? strcspn(at, SPACES "\"[") : 0);
	}
	field->value = (struct span){ at, is_ltsv ? strcspn(at, "\t") : word_length(at) };
	return at + field->value.length;
}

/* In the common log format, the date before the request; else NULL. */
static const char *find_common_date(const char *line)
{
	const char *end = strstr(line, "] \""),
		   *date = end ? memrchr(line, '[', (size_t)(end - line)) : NULL;

	if (!date || date == line || date[-1] != ' ' || memchr(line, '=', strcspn(line, SPACES)))
		return NULL;
	/* Within the user's name a quote is escaped, so a bare one belongs to an earlier field. */
	for (const char *at = line; at < date; at++)
		if (*at == '"' && !after_prefix(at, "\"\" [") &&
		    (at == line || !strchr("\\\"", at[-1])))
			return NULL;
	return date;
}

static bool is_ltsv(const char *line)
{
	const char *second = strchr(line, '\t');

	return second && isalpha((unsigned char)line[0]) && isalpha((unsigned char)second[1]) &&
	       line[strspn(line, KEY_CHARACTERS)] == ':' &&
	       second[1 + strspn(second + 1, KEY_CHARACTERS)] == ':';
}

void log_split(const char *line, struct log_fields *fields)
{
	const char *at = line + strspn(line, SPACES), *date = find_common_date(at);
	bool has_labels = is_ltsv(at), after_dash = false;

	fields->count = 0;
	fields->is_cut = false;
	for (unsigned int number = 1; *(at += strspn(at, SPACES)); number++) {
		struct log_field field = { .number = number, .is_clients = date && at < date };

		if (starts_json(at) && !has_labels &&
		    (number == 1 || at[-1] == '\t' || is_prefix(line, at)))
			return split_json(at, fields);
		if (field.is_clients && after_dash) {
			/* The user's name may have spaces, and must not move the later fields. */
			field.value = (struct span){ at, (size_t)(date - at) - 1 };
			at = date;
		} else {
			at = read_field(at, has_labels, &field);
		}
		after_dash = span_is(field.value, "-");
		add(fields, &field);
	}
}

const struct log_field *log_find(const struct log_fields *fields, const char *name)
{
	for (const struct log_field *field = fields->of; field < fields->of + fields->count;
	     field++)
		if (strcasecmp(field->name, name) == 0)
			return field;
	return NULL;
}
