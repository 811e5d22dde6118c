/* Serves /metrics over HTTP, from the event loop. */
#pragma once

#include "api/config.h"
#include "daemon/node.h"

struct exporter {
	const struct config *config;
	const struct node *node;
	sd_event *event;
	struct MHD_Daemon *http;
	sd_event_source *io;
};

/* Starts listening unless it is, and drops idle clients. A port that is taken is only logged. */
void exporter_tend(struct exporter *exporter);

void exporter_stop(struct exporter *exporter);
