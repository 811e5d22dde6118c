/* Keeps a pageqos-placer process running for a container with slices or a home. */
#pragma once

#include <systemd/sd-event.h>

#include "api/base/text.h"
#include "api/pageqos.pb-c.h"

struct container;
struct registry;

struct placing {
	/* What it runs with; slices is NULL for a container that needs none. */
	char *slices;
	int home;
	bool in_kernel;

	pid_t pid;
	sd_event_source *reports;
	/* The next one waits for the last to die, or they could pile up. */
	pid_t ended_pid;
	/* And for its threads to have their affinity back. */
	struct job *restorer;
	uint64_t restart_usec;

	/* The last report, or NULL. */
	Pageqos__PlacerReport *report;
	/* Why a slice is not in force, or "". */
	struct short_text problem;
	/* Since adoption. */
	uint64_t migrations;
	uint64_t moved_bytes;
};

/* Every tick, and whenever a container comes or its settings change. */
void placers_tend(const struct registry *registry, bool in_kernel, sd_event *event);

/* Ends the process, and gives its threads their affinity back. */
void placing_free(struct placing *placing);
