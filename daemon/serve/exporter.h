/* Serves /metrics over HTTP, from the event loop. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/serve/service.h"

struct exporter {
	const struct service *service;
	sd_event *event;
	struct MHD_Daemon *http;
	sd_event_source *io;
	struct short_text address;
	/* The last scrape's answer, and the registry's count of events at that time. */
	struct MHD_Response *page;
	uint64_t page_events;
};

/* After each tick: listens where pageqos.conf says, and drops the old page and idle clients. */
void exporter_refresh(struct exporter *exporter);

void exporter_stop(struct exporter *exporter);
