#include "probes/formats/log_role.h"

#include "api/base/parse.h"
#include "probes/formats/log_servers.h"
#include "probes/formats/log_value.h"

#define METHODS "GET HEAD POST PUT PATCH DELETE OPTIONS TRACE PROPFIND CONNECT"
/* The last words of keys, as in "http.method" and "DownstreamStatus". */
#define STATUS_WORDS "status code statuscode"
#define REQUEST_WORDS "method path uri url route " STATUS_WORDS
/* Rails and Phoenix put the status after these, in a line without the method. */
#define WORDS_BEFORE_STATUS "Completed Sent"

#define SWITCHING_PROTOCOLS "101"

static bool starts_with_one_of(const struct log_field *field, const char *words)
{
	const char *space = memchr(field->value.text, ' ', field->value.length);
	size_t length = space ? (size_t)(space - field->value.text) : field->value.length;
	char word[16] = "";

	return length > 0 && length < sizeof(word) &&
	       is_one_of(memcpy(word, field->value.text, length), words);
}

static bool is_status(const struct log_fields *fields, const struct log_field *field)
{
	if (field->name[0])
		return log_name_ends_in(field->name, STATUS_WORDS);
	/* In HAProxy's lines it follows the timers. */
	return field > fields->of &&
	       (starts_with_one_of(field - 1, METHODS) || log_is_haproxys_timers(field - 1));
}

enum log_role log_role(const struct log_fields *fields)
{
	enum log_role role = ROLE_OTHER;
	bool has_method = false;

	for (const struct log_field *field = fields->of; field < fields->of + fields->count;
	     field++) {
		if (field->is_clients)
			continue;
		if (!has_method && starts_with_one_of(field, METHODS)) {
			if (starts_with_one_of(field, "CONNECT"))
				return ROLE_TUNNEL;
			has_method = true;
		}
		if (is_status(fields, field) && span_is(field->value, SWITCHING_PROTOCOLS))
			return ROLE_TUNNEL;
		if (has_method || log_name_ends_in(field->name, REQUEST_WORDS) ||
		    memmem(field->value.text, field->value.length, "HTTP/", strlen("HTTP/")) ||
		    (field > fields->of && log_is_whole(field) &&
		     starts_with_one_of(field - 1, WORDS_BEFORE_STATUS)))
			role = ROLE_REQUEST;
	}
	return role;
}
