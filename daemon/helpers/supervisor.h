/*
 * Keeps a process running that works inside a container, and takes its reports, one packet each.
 * It starts the process again when that ends or is stuck, and never waits for one.
 */
#pragma once

#include <systemd/sd-event.h>

#include "api/settings/bundle.h"
#include "daemon/registry/registry.h"

/* With the NULL that ends them. A placer has the most: two for each volume. */
#define HELPER_ARGUMENTS_MAX (2 * VOLUMES_MAX + 6)

struct helper;

struct helper_type {
	const char *program;
	/* What messages call it. */
	const char *noun;
	/* Of the struct that begins with its struct helper. */
	size_t state_size;
	const ProtobufCMessageDescriptor *report_type;
	size_t report_max_size;
	/* A process that is silent for this long is stuck; 0 for never. */
	uint64_t stuck_usec;
	/* The pause after a failure, and how often it doubles while they keep coming. */
	uint64_t restart_usec;
	unsigned int doublings_max;

	/* Returns false if the new report is not fit to keep. */
	bool (*on_report)(struct helper *helper);
	void (*on_failure)(struct helper *helper, const char *reason);
	/*
	 * May be NULL. Runs before the next process starts. Its data is the pid of the killed one,
	 * which it replaces with 0 or a negative errno value.
	 */
	const struct job_type *clean_up;
};

struct helper {
	const struct helper_type *type;
	const struct container *container;
	/* The last one of the present process, or NULL. Its texts are the tenant's. */
	void *report;
	uint64_t heard_usec;

	/* The rest is the supervisor's. The arguments are an argz vector, or NULL while stopped. */
	char *arguments;
	size_t arguments_size;
	pid_t pid;
	uint64_t started_usec;
	unsigned int doublings;
	sd_event_source *reports;
	sd_event_source *timer;
	/* While the last process dies, which can take long on a file system that it hangs in. */
	sd_event_source *death;
	struct job *cleaner;
};

/* The helpers of one type. */
struct helpers {
	sd_event *event;
	struct id_map by_id;
};

/*
 * Keeps the container's helper running with these arguments, after those that name the container;
 * NULL stops it. If that is a change, which ends the present process, returns the helper.
 */
void *helper_run(struct helpers *helpers, const struct helper_type *type,
		 const struct container *container, char *const *arguments);

/* Stops and frees the helper of a container that goes, if it has one. */
void helper_forget(struct helpers *helpers, uint64_t id);
