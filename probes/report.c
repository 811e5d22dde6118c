#include "probes/report.h"

#include "api/base/file.h"
#include "api/protocol/client.h"
#include "api/protocol/indicator.h"

bool report_is_packed;

struct indicators {
	Pageqos__Indicator items[SLO_TERMS_MAX + 1], *pointers[SLO_TERMS_MAX + 1];
	char names[SLO_TERMS_MAX + 1][16];
	size_t count;
};

static void add(struct indicators *list, const char *name, double value)
{
	Pageqos__Indicator *item = &list->items[list->count];

	/* An SLO may name one twice. */
	for (size_t i = 0; i < list->count; i++)
		if (strncmp(list->names[i], name, sizeof(list->names[i]) - 1) == 0)
			return;
	pageqos__indicator__init(item);
	item->name = list->names[list->count];
	snprintf(item->name, sizeof(list->names[0]), "%.15s", name);
	item->value = value;
	list->pointers[list->count++] = item;
}

static void find_indicators(const struct sample *window, struct indicators *list)
{
	for (size_t i = 0; window->timed > 0 && i < window->slo->n_terms; i++) {
		const struct slo_term *term = &window->slo->terms[i];

		if (term->kind == SLO_PERCENTILE)
			add(list, format_text("p%g", term->percentile).text,
			    sample_percentile_usec(window, term->percentile) / 1e6);
		else if (term->kind == SLO_MEAN)
			add(list, "mean", window->total_usec / window->timed / 1e6);
	}
	if (window->timed > 0 && list->count == 0)
		add(list, "mean", window->total_usec / window->timed / 1e6);
	if (window->has_throughput)
		add(list, THROUGHPUT_NAME, window->completed / window->seconds);
}

static int print(const Pageqos__ProbeReport *message)
{
	static struct short_text last_warning;
	char line[REPORT_MAX_SIZE];
	bool is_new = message->warning[0] && !streq(message->warning, last_warning.text);

	if (is_new)
		last_warning = format_text("%s", message->warning);
	snprintf(line, sizeof(line), "%-7s %s%s%s\n", color_name((enum color)message->color),
		 message->error[0] ?
			 message->error :
			 format_indicators(message->indicators, message->n_indicators).text,
		 is_new ? "\nwarning " : "", is_new ? message->warning : "");
	return file_write_all(STDOUT_FILENO, line, strlen(line));
}

void report_source(const char *source)
{
	static struct short_text last;

	if (report_is_packed || !source || streq(source, last.text))
		return;
	last = format_text("%s", source);
	dprintf(STDERR_FILENO, "reads   %s\n", source);
}

int report_send(enum color color, const struct rule *rule, const char *error)
{
	const struct sample window = rule ? rule_window(rule) : (struct sample){};
	Pageqos__ProbeReport message = PAGEQOS__PROBE_REPORT__INIT;
	struct indicators list = {};
	uint8_t buffer[REPORT_MAX_SIZE];

	message.color = (Pageqos__ProbeReport__Color)color;
	message.error = (char *)(error ?: "");
	if (window.slo) {
		find_indicators(&window, &list);
		message.warning = (char *)(window.warning ?: "");
		message.slo_usage = rule_distance(rule).slo_usage;
		message.busy = rule_distance(rule).busy;
	}
	message.indicators = list.pointers;
	message.n_indicators = list.count;

	if (!report_is_packed)
		return print(&message);
	if (pageqos__probe_report__get_packed_size(&message) > sizeof(buffer))
		return -EMSGSIZE;
	return file_write_all(STDOUT_FILENO, buffer, pageqos__probe_report__pack(&message, buffer));
}
