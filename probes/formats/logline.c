#include "probes/formats/logline.h"

#include <math.h>

#include "api/base/parse.h"
#include "api/settings/time_unit.h"
#include "probes/formats/log_servers.h"
#include "probes/formats/log_value.h"

/* More seconds than this are a date, as in nginx's $msec. */
#define SECONDS_MAX 1e6

/* Under a microsecond, a time is not in the nanoseconds that its server's format prescribes. */
#define NANOSECONDS_MIN 1000

/* nginx times an upstream by a coarser clock, and so up to this much longer than the request. */
#define CLOCK_TICK_USEC 4500

/* After the request come its status and its size, in every usual format. */
#define FIELDS_AFTER_REQUEST 2

static const struct log_time none = { .outcome = LOG_NONE };

struct line {
	const struct log_fields *fields;
	const struct probe_url *url;
	/* Its server, and the field in which that has the time; or NULL. */
	const struct log_server *server;
	const struct log_field *servers_field;
};

static const struct log_field *end_of(const struct line *line)
{
	return line->fields->of + line->fields->count;
}

/* With the unit that follows as a word of its own, as in "9 msecs". */
static struct log_value value_of(const struct line *line, const struct log_field *field)
{
	const char *slash = memrchr(field->value.text, '/', field->value.length);
	struct span text = field->value;
	struct log_value value;

	/* The last of HAProxy's timers is the whole request's. */
	if (slash && field == line->servers_field) {
		text.text = slash + 1 + (slash[1] == '+');
		text.length -= (size_t)(text.text - field->value.text);
	}
	value = log_read_value(text);
	if (value.kind == VALUE_NUMBER && value.unit_usec == 0 && field->number > 0 &&
	    field + 1 < end_of(line) && !field[1].name[0] && !field[1].opener)
		value.unit_usec = time_unit_usec(field[1].value.text, field[1].value.length);
	return value;
}

static struct log_time time_of(const struct line *line, const struct log_field *field)
{
	const struct log_value value = value_of(line, field);
	struct log_time time = { .field = field };

	if (value.kind != VALUE_NUMBER)
		return value.kind == VALUE_COMMA ? (struct log_time){ LOG_COMMA, .field = field } :
						   none;
	time.unit_usec = value.unit_usec ?: line->url->unit_usec ?: log_name_unit_usec(field->name);
	if (line->server && field == line->servers_field) {
		time.server = line->server->name;
		if (time.unit_usec == 0 && (line->server->unit_usec >= 1 || value.number == 0 ||
					    value.number >= NANOSECONDS_MIN))
			time.unit_usec = line->server->unit_usec;
	}
	/* Seconds as nginx writes them, or else microseconds as Apache does. */
	if (time.unit_usec == 0 && !time.server &&
	    (!field->name[0] || log_name_is_nginxs(field->name))) {
		time.unit_usec = value.decimals > 0 ? 1e6 : 1;
		time.is_unit_assumed = value.decimals < SECONDS_DECIMALS;
	}
	time.outcome = time.unit_usec > 0 ? LOG_FOUND : LOG_NO_UNIT;
	time.usec = value.number * time.unit_usec;
	return time.usec < SECONDS_MAX * USEC_PER_SEC ? time : none;
}

static struct log_time several(const struct log_field *field, const struct log_field *other)
{
	return (struct log_time){ LOG_SEVERAL, .field = field, .other = other };
}

static struct log_time time_by_url(const struct line *line)
{
	const char *wanted = line->url->field;
	const struct log_field *field = log_find(line->fields, wanted);
	bool from_end = wanted[0] == '-';
	unsigned int number;

	if (parse_whole(wanted + from_end, 1, LOG_FIELDS_MAX, &number) == 0 &&
	    number <= line->fields->count)
		field = from_end ? end_of(line) - number : &line->fields->of[number - 1];
	return field ? time_of(line, field) : none;
}

/* nginx's names decide, since it can only be the request's time that they name. */
static struct log_time time_by_name(const struct line *line)
{
	struct log_time found = none;

	for (const struct log_field *field = line->fields->of; field < end_of(line); field++) {
		struct log_time time;

		if (!field->name[0] || field->is_clients || !log_names_request_time(field->name))
			continue;
		time = time_of(line, field);
		if (time.outcome != LOG_NONE && log_name_is_nginxs(field->name))
			return time;
		if (found.outcome == LOG_NONE)
			found = time;
		else if (time.outcome != LOG_NONE && found.outcome != LOG_SEVERAL &&
			 (time.outcome != found.outcome ||
			  fabs(time.usec - found.usec) > MAX(time.unit_usec, found.unit_usec)))
			found = several(found.field, field);
	}
	return found;
}

static bool is_plain(const struct log_field *field)
{
	return !field->name[0] && !field->opener && !field->is_clients && field->number > 0;
}

/*
 * Beside a whole number, one with a point and no unit is the time only in nginx's form, or with
 * more decimals at the line's end. Else it may be a version, or the time to the first byte.
 */
static const struct log_field *find_whole_rival(const struct line *line,
						const struct log_time *time)
{
	const struct log_field *request = log_request(line->fields);
	const struct log_value value = value_of(line, time->field);

	if (value.unit_usec > 0 ||
	    (time->unit_usec == USEC_PER_SEC &&
	     (value.decimals == SECONDS_DECIMALS ||
	      (value.decimals > SECONDS_DECIMALS && time->field + 1 == end_of(line)))))
		return NULL;
	for (const struct log_field *field = end_of(line) - 1; field > (request ?: time->field);
	     field--)
		if (log_is_whole(field) &&
		    (request ? field > request + FIELDS_AFTER_REQUEST : field + 1 == end_of(line)))
			return field;
	return NULL;
}

/* nginx's seconds in quotes. A client may have sent them, so they only cast a doubt. */
static void note_quoted(const struct line *line, struct log_time *time)
{
	for (const struct log_field *field = line->fields->of; field < time->field; field++) {
		const struct log_value value = log_read_value(field->value);

		if (field->opener == '"' && !field->name[0] && value.kind == VALUE_NUMBER &&
		    value.decimals == SECONDS_DECIMALS &&
		    value.number * USEC_PER_SEC > MAX(time->usec, time->maybe_usec)) {
			time->maybe_usec = value.number * USEC_PER_SEC;
			time->other = field;
		}
	}
}

/*
 * Among the numbers with a unit or with so many decimals, servers put the whole request's time
 * before those of its parts. A longer one after it may as well be a connection's.
 */
static struct log_time time_by_form(const struct line *line, size_t decimals)
{
	struct log_time found = none;
	const struct log_field *rival;

	for (const struct log_field *field = line->fields->of; field < end_of(line); field++) {
		const struct log_value value =
			is_plain(field) ? value_of(line, field) : (struct log_value){};
		struct log_time time;

		if (value.unit_usec == 0 && value.decimals < decimals)
			continue;
		time = time_of(line, field);
		if (found.outcome == LOG_NONE)
			found = time;
		else if (time.outcome == LOG_FOUND && time.usec > found.usec + CLOCK_TICK_USEC)
			return several(found.field, field);
	}
	if (found.outcome != LOG_FOUND)
		return found;
	rival = find_whole_rival(line, &found);
	note_quoted(line, &found);
	return rival ? several(MIN(found.field, rival), MAX(found.field, rival)) : found;
}

/* Apache's %T beside its %D, as in "0 9412" or "0/9412". */
static bool are_seconds_of(struct span seconds, struct span usec)
{
	const struct log_value whole = log_read_value(seconds), exact = log_read_value(usec);

	return whole.kind == VALUE_NUMBER && exact.kind == VALUE_NUMBER &&
	       whole.number == floor(exact.number / 1e6);
}

static struct log_time time_by_pair(const struct log_field *field, struct span a, struct span b)
{
	if (!are_seconds_of(a, b) && !are_seconds_of(b, a))
		return none;
	return (struct log_time){ LOG_FOUND,
				  MAX(log_read_value(a).number, log_read_value(b).number),
				  .unit_usec = 1, .field = field, .server = "Apache" };
}

/* A whole number may as well be a size or a port, so it is the time only if it is alone. */
static struct log_time time_by_place(const struct line *line)
{
	const struct log_field *request = log_request(line->fields), *first = NULL, *last = NULL;
	struct log_time hint = none, pair;
	size_t count = 0;

	for (const struct log_field *field = request ? request + 1 : end_of(line);
	     field < end_of(line); field++) {
		const struct span text = field->value;
		const struct log_value value = log_read_value(text);
		const char *slash = is_plain(field) ? memchr(text.text, '/', text.length) : NULL;

		if (field <= request + FIELDS_AFTER_REQUEST || field->name[0])
			continue;
		if (slash) {
			size_t length = (size_t)(slash - text.text);

			pair = time_by_pair(field, (struct span){ text.text, length },
					    (struct span){ slash + 1, text.length - length - 1 });
			if (pair.outcome == LOG_FOUND)
				return pair;
		} else if (value.kind == VALUE_COMMA && !field->opener) {
			return time_of(line, field);
		} else if (log_is_whole(field)) {
			last = field;
			first = count++ ? first : field;
		} else if (value.kind == VALUE_NUMBER && field->opener && !hint.field) {
			hint = (struct log_time){ LOG_QUOTED, .field = field };
		}
	}
	if (count < 2)
		return last ? time_of(line, last) : hint;
	pair = count == 2 ? time_by_pair(first->value.length > last->value.length ? first : last,
					 first->value, last->value) :
			    none;
	return pair.outcome == LOG_FOUND ? pair : several(first, last);
}

struct log_time logline_time(const struct log_fields *fields, const struct probe_url *url)
{
	struct line line = { .fields = fields, .url = url };
	struct log_time time;

	line.server = log_recognize(fields, &line.servers_field);
	if (url->field)
		return time_by_url(&line);
	if (line.server)
		return time_of(&line, line.servers_field);
	time = time_by_name(&line);
	if (time.outcome == LOG_NONE)
		time = time_by_form(&line, SECONDS_DECIMALS);
	if (time.outcome == LOG_NONE)
		time = time_by_form(&line, 1);
	return time.outcome == LOG_NONE ? time_by_place(&line) : time;
}
