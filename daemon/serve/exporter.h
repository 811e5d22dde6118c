/* Serves /metrics over HTTP, from the event loop. */
#pragma once

#include "api/settings/config.h"
#include "daemon/tick.h"

struct exporter {
	const struct config *config;
	const struct node *node;
	sd_event *event;
	struct MHD_Daemon *http;
	sd_event_source *io;
	/* The last scrape's answer, and the node's count of changes at that time. */
	struct MHD_Response *page;
	uint64_t page_changes;
};

/* Starts listening unless it is, and drops idle clients. A port that is taken is only logged. */
void exporter_tend(struct exporter *exporter);

void exporter_stop(struct exporter *exporter);
