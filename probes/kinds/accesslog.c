/* The accesslog probe: the times of the requests that a server has logged. */

#include "api/settings/time_unit.h"
#include "probes/confine/files.h"
#include "probes/formats/logline.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/tail.h"

/* Apache answers no request this quickly, so such numbers are in a larger unit. */
#define REQUEST_MIN_USEC 20

/* The clear lines of an ambiguous log are no fair sample, so a doubt stands for some readings. */
#define DOUBT_READINGS 3

/* The lines since the last one. */
struct reading {
	const struct probe_url *url;
	struct sample *sample;
	bool has_untimed_requests;
	bool has_other_lines;
	/* Requests whose unit was assumed, and those of them that are too quick for it. */
	double assumed;
	double too_quick;
	struct short_text doubt;
};

/* Of the last line that had a time. */
static struct short_text source, warning;

/* Anyone may ask for the status, so no message has a field's value. */
static struct short_text field_text(const struct log_field *field)
{
	return field->name[0] ? printable(field->name) : format_text("%u", field->number);
}

static struct short_text explain_doubt(const struct log_time *time)
{
	const struct short_text field = field_text(time->field);

	if (time->outcome == LOG_COMMA)
		return format_text("Its request times have a comma; log seconds with a decimal "
				   "point, or whole microseconds");
	if (time->outcome == LOG_NO_UNIT)
		return format_text("The unit of its field %.64s is not known; add unit=s, ms, us "
				   "or ns to the URL",
				   field.text);
	if (time->outcome == LOG_QUOTED)
		return format_text("Its field %.64s is a number in quotes, which a client may have "
				   "sent; if that is the "
				   "request's time, add field=%.64s to the URL",
				   field.text, field.text);
	return format_text(
		"Several numbers could be the request's time, such as the fields %.64s and %.64s; "
		"add field= and unit= to the URL",
		field.text, field_text(time->other).text);
}

static void describe(const struct log_time *time)
{
	const struct short_text field = field_text(time->field);
	const char *unit = time_unit_name(time->unit_usec);

	source = format_text("field %.64s, in %s%s%s%s", field.text, unit,
			     time->server ? ", as from " : "", time->server ?: "",
			     time->is_unit_assumed ? " unless the URL has another unit=" : "");
	warning.text[0] = '\0';
	if (time->is_unit_assumed)
		warning = format_text("The log's field %.64s is taken to be in %s. Add unit=%s to "
				      "the URL to confirm that, "
				      "or unit=ms, as for the %%D of Tomcat 9 and Jetty",
				      field.text, unit, time->unit_usec == 1 ? "us" : "s");
}

static bool looks_like_request(const char *line)
{
	return strstr(line, "HTTP/") || strcasestr(line, "status");
}

static void take_line(void *userdata, char *line)
{
	static struct log_fields fields;
	struct reading *reading = userdata;
	struct log_time time;

	log_split(line, &fields);
	time = logline_time(&fields, reading->url);
	if (time.outcome == LOG_FOUND) {
		if (reading->sample->completed++ == 0)
			describe(&time);
		sample_add(reading->sample, time.usec, 1);
		reading->assumed += time.is_unit_assumed && time.unit_usec == 1;
		reading->too_quick +=
			time.is_unit_assumed && time.unit_usec == 1 && time.usec < REQUEST_MIN_USEC;
	} else if (time.outcome == LOG_NONE || time.outcome == LOG_QUOTED) {
		reading->has_other_lines = true;
		reading->has_untimed_requests |= looks_like_request(line);
	}
	if (time.outcome != LOG_FOUND && time.outcome != LOG_NONE && !reading->doubt.text[0])
		reading->doubt = explain_doubt(&time);
}

/* Returns "" if the reading's lines can be trusted. */
static struct short_text find_fault(const struct reading *reading)
{
	if (reading->doubt.text[0])
		return reading->doubt;
	if (2 * reading->too_quick > reading->assumed)
		return format_text("Its request times are too short to be microseconds; add "
				   "unit=ms to the URL, as for the "
				   "%%D of Tomcat 9 and Jetty, or unit=us. Whole seconds, as from "
				   "%%T, are too coarse");
	/* A server may write its other messages to the same log. */
	if (reading->sample->timed > 0 || (source.text[0] && !reading->has_untimed_requests))
		return format_text("%s", "");
	if (reading->url->field)
		return format_text(
			"Its lines have no time in a field %.64s; quoted text counts as one field",
			printable(reading->url->field).text);
	return format_text("Its lines have no request time; end the log's format with "
			   "$request_time for nginx or %%D "
			   "for Apache, or add field= to the URL");
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct tail tail = { .lines.take = take_line };
	/* It stands until more lines come. */
	static struct short_text fault;
	static unsigned int doubt_readings;
	struct reading reading = { .url = url, .sample = sample };
	const struct path path = url_path(url);
	const char *advice;
	double scale;
	int r;

	tail.lines.userdata = &reading;
	r = tail_read(&tail, path.text, &scale, error);
	tail.lines.userdata = NULL;
	if (r < 0)
		return r;

	if (reading.doubt.text[0])
		doubt_readings = DOUBT_READINGS;
	else if (sample->timed > 0 && doubt_readings > 0)
		doubt_readings--;
	if (reading.doubt.text[0] ||
	    (doubt_readings == 0 && (sample->timed > 0 || reading.has_other_lines)))
		fault = find_fault(&reading);
	advice = tail_advice(&tail) ?: fault.text;
	if (advice[0])
		return error_set(error, -ENODATA, "%s: %s", printable(path.text).text, advice);
	if (r > 0)
		return BASELINE;

	sample->has_throughput = sample->comes_in_batches = true;
	sample->completed *= scale;
	sample->in_service = sample->total_usec * scale / USEC_PER_SEC / sample->seconds;
	sample->source = source.text[0] ? source.text : NULL;
	sample->warning = warning.text;
	return 0;
}

const struct kind accesslog_kind = { .measure = measure };
