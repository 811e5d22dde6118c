/* Keeps a pageqos-probe process running for a container, and what it last reported. */
#pragma once

#include <systemd/sd-event.h>

#include "api/base/error.h"
#include "api/protocol/client.h"
#include "api/settings/color.h"

struct container;
struct registry;

struct prober {
	/* The settings that it runs with; probe is NULL for a container without one. */
	char *probe;
	char *slo;

	/* While the process runs. */
	pid_t pid;
	sd_event_source *reports;
	uint64_t started_usec;
	uint64_t heard_usec;
	/* While it does not. The next one waits for the last to die, or they could pile up. */
	pid_t ended_pid;
	uint64_t restart_usec;
	unsigned int quick_ends;

	enum color color;
	/* The last report, or NULL. Its texts are the tenant's. */
	Pageqos__ProbeReport *report;
	/* Why it cannot measure, or "". */
	struct error error;

	/* Since adoption. */
	uint64_t color_usec[N_COLORS];
	uint64_t errors;
	uint64_t counted_usec;
};

/* Once a tick: starts, restarts and stops processes, and counts the time in each color. */
void probers_tend(const struct registry *registry, sd_event *event);

/* Ends the process, and frees what it reported. */
void prober_stop(struct prober *prober);
