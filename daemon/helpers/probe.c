#include "daemon/helpers/probe.h"

#include <errno.h>
#include <math.h>
#include <sys/socket.h>

#include "api/base/text.h"
#include "api/settings/programs.h"
#include "api/settings/slo.h"
#include "daemon/helpers/supervisor.h"
#include "daemon/os/log.h"
#include "daemon/registry/registry.h"

/* A probe is silent for a few seconds when its server is, and for longer only when it is stuck. */
#define STALE_USEC (5 * USEC_PER_SEC)
#define STUCK_USEC (15 * USEC_PER_SEC)

/* A process that ends this soon is restarted twice as late each time, up to 2^5 s. */
#define QUICK_END_USEC (30 * USEC_PER_SEC)
#define BACK_OFF_DOUBLINGS_MAX 5

#define INDICATOR_NAME_MAX 15

/* The time so far goes to the color that it has had. */
static void set_color(struct prober *prober, enum color color)
{
	uint64_t now;

	if (prober->color == COLOR_NONE && color == COLOR_NONE)
		return;
	now = now_usec();
	prober->color_usec[prober->color] += now - (TAKE(prober->counted_usec, now) ?: now);
	prober->color = color;
}

static void forget_report(struct prober *prober)
{
	if (prober->report)
		pageqos__probe_report__free_unpacked(TAKE_PTR(prober->report), NULL);
}

static void end_process(struct prober *prober)
{
	prober->reports = sd_event_source_disable_unref(prober->reports);
	if (prober->pid) {
		prober->ended_pid = TAKE(prober->pid, 0);
		spawn_end(prober->ended_pid);
	}
}

void prober_stop(struct prober *prober)
{
	end_process(prober);
	forget_report(prober);
	free(TAKE_PTR(prober->probe));
	free(TAKE_PTR(prober->slo));
	set_color(prober, COLOR_NONE);
	prober->error.text[0] = '\0';
}

static void set_error(struct container *container, const char *text)
{
	struct prober *prober = &container->prober;

	if (text[0] && !prober->error.text[0])
		log_info("The probe of %s cannot measure: %s",
			 printable(container->record->name).text, printable(text).text);
	prober->errors += !!text[0];
	error_set(&prober->error, 0, "%s", printable(text).text);
}

/* What the probe has said of its own failure is worth more than that it failed. */
static void give_up(struct container *container, const char *reason)
{
	struct prober *prober = &container->prober;

	end_process(prober);
	forget_report(prober);
	if (prober->color != COLOR_UNKNOWN || !prober->error.text[0])
		set_error(container, reason);
	set_color(prober, COLOR_UNKNOWN);
	if (now_usec() - prober->started_usec > QUICK_END_USEC)
		prober->quick_ends = 0;
	prober->restart_usec = now_usec() + (USEC_PER_SEC << prober->quick_ends) - USEC_PER_SEC / 2;
	prober->quick_ends = MIN(prober->quick_ends + 1, BACK_OFF_DOUBLINGS_MAX);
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
	if (!report || (int)report->color <= COLOR_NONE || (int)report->color >= N_COLORS ||
	    report->n_indicators > SLO_TERMS_MAX + 1)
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

static int on_report(_unused_ sd_event_source *source, int fd, _unused_ uint32_t events,
		     void *userdata)
{
	struct container *container = userdata;
	struct prober *prober = &container->prober;
	uint8_t packed[REPORT_MAX_SIZE];
	ssize_t size = recv(fd, packed, sizeof(packed), MSG_DONTWAIT);

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	forget_report(prober);
	if (size > 0)
		prober->report = pageqos__probe_report__unpack(NULL, (size_t)size, packed);
	if (!is_sound_report(prober->report)) {
		give_up(container,
			size > 0 ? "The probe sent a bad report" : "The probe has ended");
		return 0;
	}

	prober->heard_usec = now_usec();
	set_color(prober, (enum color)prober->report->color);
	set_error(container, prober->report->error);
	return 0;
}

static int start(struct container *container, bool host_network, sd_event *event,
		 struct error *error)
{
	struct prober *prober = &container->prober;
	char *arguments[] = { "--host-network", "--", prober->probe, prober->slo, NULL };

	prober->started_usec = prober->heard_usec = now_usec();
	return spawn_helper(PROBE_NAME, container, arguments + !host_network,
			    &(struct listener){ event, on_report, &prober->reports }, &prober->pid,
			    error);
}

static void follow_settings(struct container *container)
{
	const char *probe = setting_text(&container->settings, SETTING_PROBE);
	const char *slo = setting_text(&container->settings, SETTING_SLO);
	struct prober *prober = &container->prober;

	if (prober->probe && (!streq(prober->probe, probe) || !streq(prober->slo, slo)))
		prober_stop(prober);
	if (prober->probe || !setting_differs_from_default(&container->settings, SETTING_PROBE))
		return;

	prober->slo = strdup(slo);
	prober->probe = prober->slo ? strdup(probe) : NULL;
	set_color(prober, COLOR_RED);
	prober->restart_usec = prober->quick_ends = 0;
	if (!prober->probe)
		prober_stop(prober);
}

static void watch_silence(struct container *container)
{
	struct prober *prober = &container->prober;
	uint64_t silent_usec = now_usec() - prober->heard_usec;

	if (silent_usec > STUCK_USEC) {
		give_up(container, "The probe is stuck");
	} else if (silent_usec > STALE_USEC && prober->color != COLOR_UNKNOWN) {
		forget_report(prober);
		set_color(prober, COLOR_UNKNOWN);
		set_error(container, "The probe is still waiting for an answer");
	}
}

void probers_tend(const struct registry *registry, sd_event *event)
{
	unsigned int starts = 0;

	spawn_reap();
	for (size_t i = 0; i < registry->n_containers; i++) {
		struct container *container = registry->containers[i];
		struct prober *prober = &container->prober;
		struct error error;

		set_color(prober, prober->color);
		follow_settings(container);
		if (prober->pid)
			watch_silence(container);
		else if (prober->probe && now_usec() >= prober->restart_usec &&
			 !spawn_is_dying(prober->ended_pid) && starts++ < STARTS_MAX &&
			 start(container, registry->config->host_network, event, &error) < 0)
			give_up(container, error.text);
	}
}
