#include "daemon/helpers/probe.h"

#include <math.h>

#include "api/protocol/client.h"
#include "api/protocol/message.h"
#include "api/settings/programs.h"
#include "api/settings/slo.h"
#include "daemon/os/log.h"

/* A probe is silent for a few seconds when its server is, and for longer only when it is stuck. */
#define STALE_USEC (5 * USEC_PER_SEC)
#define STUCK_USEC (15 * USEC_PER_SEC)

#define INDICATOR_NAME_MAX 15

struct probe {
	struct helper helper;
	bool asks_for_throughput_alone;
	enum color color;
	/* Why it cannot measure, or "". */
	struct short_text error;

	/* Since its container first had a probe. */
	uint64_t color_usec[N_COLORS];
	uint64_t counted_usec;
	uint64_t errors;
};

/* The time so far goes to the color that it has had. */
static void set_color(struct probe *probe, enum color color)
{
	uint64_t now = now_usec();

	probe->color_usec[probe->color] += now - (TAKE(probe->counted_usec, now) ?: now);
	probe->color = color;
}

static void set_error(struct probe *probe, const char *text)
{
	if (text[0] && !probe->error.text[0])
		log_info("The probe of %s cannot measure: %s", probe->helper.container->name.text,
			 printable(text).text);
	probe->errors += !!text[0];
	probe->error = printable(text);
}

/* What the probe has said of its own failure is worth more than that it failed. */
static void on_failure(struct helper *helper, const char *reason)
{
	struct probe *probe = (struct probe *)helper;

	if (probe->color != COLOR_UNKNOWN || !probe->error.text[0])
		set_error(probe, reason);
	set_color(probe, COLOR_UNKNOWN);
}

static bool is_sound(const Pageqos__Indicator *indicator)
{
	size_t length = strlen(indicator->name);

	return length > 0 && length <= INDICATOR_NAME_MAX &&
	       strspn(indicator->name, "abcdefghijklmnopqrstuvwxyz0123456789.-") == length &&
	       isfinite(indicator->value) && indicator->value >= 0;
}

/* The probe reads what a tenant sends, so it is trusted no further. */
static bool is_sound_report(const Pageqos__ProbeReport *report)
{
	if ((int)report->color <= COLOR_NONE || (int)report->color >= N_COLORS ||
	    report->n_indicators > SLO_TERMS_MAX + 1 || !(report->slo_usage >= 0) ||
	    isinf(report->slo_usage) || !(report->busy >= 0 && report->busy <= 1))
		return false;
	for (size_t i = 0; i < report->n_indicators; i++) {
		if (!is_sound(report->indicators[i]))
			return false;
		for (size_t other = 0; other < i; other++)
			if (streq(report->indicators[i]->name, report->indicators[other]->name))
				return false;
	}
	return true;
}

static bool on_report(struct helper *helper)
{
	const Pageqos__ProbeReport *report = helper->report;

	if (!is_sound_report(report))
		return false;
	set_color((struct probe *)helper, (enum color)report->color);
	set_error((struct probe *)helper, report->error);
	return true;
}

static const struct helper_type probe_type = {
	.program = PROBE_NAME,
	.noun = "probe",
	.state_size = sizeof(struct probe),
	.report_type = &pageqos__probe_report__descriptor,
	.report_max_size = REPORT_MAX_SIZE,
	.stuck_usec = STUCK_USEC,
	/* A color is soon back after one crash, and a probe that always crashes costs little. */
	.restart_usec = USEC_PER_SEC,
	.doublings_max = 5,
	.on_report = on_report,
	.on_failure = on_failure,
};

static bool asks_for_throughput_alone(const char *setting)
{
	_cleanup_free_ char *text = strdup(setting ?: "");
	struct error error;
	struct slo slo;

	return text && slo_parse(text, &slo, &error) == 0 && slo.n_terms > 0 &&
	       slo_tightest_usec(&slo) == 0;
}

void probes_follow(struct helpers *probes, const struct container *container,
		   const struct config *config)
{
	char *arguments[] = { "--host-network", "--",
			      (char *)setting_text(&container->settings, SETTING_PROBE),
			      (char *)setting_text(&container->settings, SETTING_SLO), NULL };
	bool is_wanted = container_has(container, SETTING_PROBE);
	struct probe *changed = helper_run(probes, &probe_type, container,
					   is_wanted ? arguments + !config->host_network : NULL);

	if (changed) {
		set_color(changed, is_wanted ? COLOR_RED : COLOR_NONE);
		changed->asks_for_throughput_alone =
			asks_for_throughput_alone(setting_text(&container->settings, SETTING_SLO));
		changed->error.text[0] = '\0';
	}
}

void probes_sense(const struct helpers *probes, struct snapshot *now)
{
	for (size_t i = 0; i < now->n_containers; i++) {
		struct container_sample *sample = &now->containers[i];
		struct probe *probe = id_map_get(&probes->by_id, sample->id);
		const Pageqos__ProbeReport *report;

		if (!probe || probe->color == COLOR_NONE)
			continue;
		set_color(probe, probe->color);
		if (probe->helper.pid && probe->color != COLOR_UNKNOWN &&
		    now_usec() - probe->helper.heard_usec > STALE_USEC) {
			message_freep(&probe->helper.report);
			on_failure(&probe->helper, "The probe is still waiting for an answer");
		}
		/* A paused container's probe gets no answer, and no loan would change that. */
		sample->color = sample->paused ? COLOR_UNKNOWN : probe->color;
		report = probe->helper.report;
		if (report && color_is_known(sample->color)) {
			sample->slo_usage = report->slo_usage;
			sample->busy = report->busy;
			sample->asks_for_throughput_alone = probe->asks_for_throughput_alone;
		}
	}
}

void probes_describe(const struct helpers *probes, uint64_t id, Pageqos__ContainerStatus *out)
{
	struct probe *probe = id_map_get(&probes->by_id, id);
	const Pageqos__ProbeReport *report = probe ? probe->helper.report : NULL;

	out->color = (char *)color_name(probe ? probe->color : COLOR_NONE);
	if (!probe || probe->color == COLOR_NONE)
		return;
	out->green_usec = probe->color_usec[COLOR_GREEN];
	out->yellow_usec = probe->color_usec[COLOR_YELLOW];
	out->red_usec = probe->color_usec[COLOR_RED];
	out->unknown_usec = probe->color_usec[COLOR_UNKNOWN];
	out->probe_errors = probe->errors;
	out->probe_error = probe->error.text;
	if (report) {
		out->indicators = report->indicators;
		out->n_indicators = report->n_indicators;
		out->probe_warning = report->warning;
	}
}
