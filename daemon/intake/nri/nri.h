/*
 * Containers that the runtime reports through NRI. Each gets a record, as if the hook had written
 * one, and arrives and departs by that.
 */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/intake/records.h"

struct nri {
	struct records *records;
	sd_event *event;

	/* NULL while the plugin is off. */
	struct nri_thread *thread;
	sd_event_source *reports;
	bool is_connected;
	/* The runtime's name and version, or else why there is no connection. */
	struct short_text state;
};

/* Follows the registry's configuration. A new connection has the runtime list all that runs. */
void nri_restart(struct nri *nri);

void nri_describe(const struct nri *nri, Pageqos__Status *out);

void nri_stop(struct nri *nri);
