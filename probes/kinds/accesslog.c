/* The accesslog probe: the times of the requests that a server has logged. */

#include <math.h>

#include "api/settings/time_unit.h"
#include "probes/confine/files.h"
#include "probes/formats/log_role.h"
#include "probes/formats/logline.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/tail.h"

/* Apache answers no request this quickly, so such numbers are in a larger unit. */
#define REQUEST_MIN_USEC 20

/* The clear lines of an ambiguous log are no fair sample, so a doubt stands for some readings. */
#define DOUBT_READINGS 3

/* A server that has logged a time of 0 for this many requests, and no other, may not time them. */
#define UNTIMED_REQUESTS 100

/* The lines of one role in one reading. */
struct tally {
	struct sample sample;
	bool has_untimed;
	/* Requests whose unit was assumed, and those of them that are too quick for it. */
	double assumed;
	double too_quick;
	struct short_text doubt;
	/* Of the first line that had a time. */
	struct short_text source;
	struct short_text warning;
};

struct reading {
	const struct probe_url *url;
	struct tally requests;
	struct tally others;
	/* Those with more fields than are read, and no time among them. */
	size_t n_cut;
};

/* What earlier lines have shown. */
static struct {
	bool has_timed_requests;
	double timed;
	double total_usec;
	/* A key that has held seconds. An encoder may write those without a point. */
	char key_of_seconds[LOG_NAME_SIZE];
	struct short_text source;
	struct short_text warning;
} log_so_far;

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

static void describe(const struct log_time *time, struct tally *tally)
{
	const struct short_text field = field_text(time->field);
	const char *unit = time_unit_name(time->unit_usec);

	tally->source =
		format_text("field %.64s, in %s%s%s%s", field.text, unit,
			    time->server ? ", as from " : "", time->server ?: "",
			    time->is_unit_assumed ? " unless the URL has another unit=" : "");
	if (time->is_unit_assumed)
		tally->warning =
			format_text("The log's field %.64s is taken to be in %s. Add unit=%s to "
				    "the URL to confirm that, "
				    "or unit=ms, as for the %%D of Tomcat 9 and Jetty",
				    field.text, unit, time->unit_usec == 1 ? "us" : "s");
}

static void keep_unit(struct log_time *time)
{
	const char *key = time->field->name;

	if (key[0] && time->unit_usec == USEC_PER_SEC)
		memcpy(log_so_far.key_of_seconds, key, LOG_NAME_SIZE);
	if (key[0] && time->is_unit_assumed && streq(key, log_so_far.key_of_seconds)) {
		time->usec *= USEC_PER_SEC / TAKE(time->unit_usec, USEC_PER_SEC);
		time->is_unit_assumed = false;
	}
}

/* For requests that have counted with the shorter time. Returns whether a term lies between. */
static bool add_maybe(struct sample *sample, double usec, double longer_usec, double count)
{
	bool matters = false;

	for (size_t i = 0; i < sample->slo->n_terms; i++) {
		if (usec <= sample->slo->terms[i].bound &&
		    sample->slo->terms[i].bound < longer_usec) {
			sample->maybe_over[i] += count;
			matters = true;
		}
	}
	return matters;
}

static void add_time(struct log_time time, struct tally *tally)
{
	keep_unit(&time);
	if (tally->sample.completed++ == 0)
		describe(&time, tally);
	sample_add(&tally->sample, time.usec, 1);
	if (add_maybe(&tally->sample, time.usec, time.maybe_usec, 1))
		tally->sample.doubt =
			explain_doubt(&(struct log_time){ LOG_QUOTED, .field = time.other });
	if (time.is_unit_assumed && time.unit_usec == 1) {
		tally->assumed++;
		tally->too_quick += time.usec < REQUEST_MIN_USEC;
	}
}

static void take_line(void *userdata, char *line)
{
	static struct log_fields fields;
	struct reading *reading = userdata;
	struct tally *tally;
	struct log_time time;
	enum log_role role;

	log_split(line, &fields);
	role = log_role(&fields);
	if (role == ROLE_TUNNEL)
		return;
	tally = role == ROLE_REQUEST ? &reading->requests : &reading->others;
	time = logline_time(&fields, reading->url);
	if (time.outcome == LOG_FOUND)
		add_time(time, tally);
	else if (time.outcome != LOG_NONE && !tally->doubt.text[0])
		tally->doubt = explain_doubt(&time);
	tally->has_untimed |= time.outcome == LOG_NONE;
	reading->n_cut += time.outcome == LOG_NONE && fields.is_cut;
}

/* Other lines count only in a log that has no requests, or if the URL names their field. */
static const struct tally *choose_tally(const struct reading *reading)
{
	const struct tally *requests = &reading->requests;

	log_so_far.has_timed_requests |= requests->sample.timed > 0 || requests->doubt.text[0];
	return log_so_far.has_timed_requests || (requests->has_untimed && !reading->url->field) ?
		       requests :
		       &reading->others;
}

static struct short_text explain_long_lines(void)
{
	return format_text("Its lines have more than %d fields or %s, and are not read; log less",
			   LOG_FIELDS_MAX, format_bytes(LINE_MAX_SIZE).text);
}

/* Returns "" if the reading's lines can be trusted. */
static struct short_text find_fault(const struct reading *reading, const struct tally *tally)
{
	if (tally->doubt.text[0])
		return tally->doubt;
	if (2 * tally->too_quick > tally->assumed)
		return format_text("Its request times are too short to be microseconds; add "
				   "unit=ms to the URL, as for the %%D of Tomcat 9 and Jetty, or "
				   "unit=us. Whole seconds, as from %%T, are too coarse");
	if (tally->sample.timed == 0 && reading->n_cut > 0)
		return explain_long_lines();
	/* A server may write its other messages to the same log. */
	if (tally->sample.timed > 0 ||
	    (log_so_far.source.text[0] && !reading->requests.has_untimed))
		return format_text("%s", "");
	if (reading->url->field)
		return format_text(
			"Its lines have no time in a field %.64s; quoted text counts as one field",
			printable(reading->url->field).text);
	return format_text("Its lines have no request time; end the log's format with "
			   "$request_time for nginx or %%D for Apache, or add field= to the URL");
}

/* Returns "", or a fault, which stands until more lines come. */
static const char *follow_fault(const struct reading *reading, const struct tally *tally)
{
	static struct short_text fault;
	static unsigned int doubt_readings;
	bool has_lines = tally->sample.timed > 0 || reading->requests.has_untimed ||
			 reading->others.has_untimed || reading->n_cut > 0;

	if (tally->doubt.text[0])
		doubt_readings = DOUBT_READINGS;
	else if (tally->sample.timed > 0 && doubt_readings > 0)
		doubt_readings--;
	if (tally->doubt.text[0] || (doubt_readings == 0 && has_lines))
		fault = find_fault(reading, tally);
	return fault.text;
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct tail tail = { .lines.take = take_line };
	struct reading reading = { url, .requests.sample = *sample, .others.sample = *sample };
	const struct path path = url_path(url);
	const struct tally *tally;
	const char *fault;
	double scale;
	int r;

	tail.lines.userdata = &reading;
	r = tail_read(&tail, path.text, &scale, error);
	tail.lines.userdata = NULL;
	reading.n_cut += TAKE(tail.lines.n_too_long, 0);
	if (r < 0)
		return r;

	tally = choose_tally(&reading);
	if (tally->sample.timed > 0) {
		log_so_far.source = tally->source;
		log_so_far.warning = tally->warning;
		log_so_far.timed += tally->sample.timed;
		log_so_far.total_usec += tally->sample.total_usec;
	}
	fault = follow_fault(&reading, tally);
	fault = tail_advice(&tail) ?: fault;
	if (fault[0])
		return error_set(error, -ENODATA, "%s: %s", printable(path.text).text, fault);
	if (r > 0)
		return BASELINE;

	*sample = tally->sample;
	if (reading.n_cut > 0 && add_maybe(sample, 0, INFINITY, (double)reading.n_cut))
		sample->doubt = explain_long_lines();
	sample->has_throughput = sample->comes_in_batches = true;
	sample->completed = (sample->completed + (double)reading.n_cut) * scale;
	sample->in_service = sample->total_usec * scale / USEC_PER_SEC / sample->seconds;
	sample->source = log_so_far.source.text[0] ? log_so_far.source.text : NULL;
	sample->warning = log_so_far.warning.text;
	if (log_so_far.timed >= UNTIMED_REQUESTS && log_so_far.total_usec == 0)
		sample->warning = "Every request so far has a time of 0. nginx leaves out the time "
				  "in which it reads a file, unless it has \"aio threads\"";
	return 0;
}

const struct kind accesslog_kind = { .measure = measure };
