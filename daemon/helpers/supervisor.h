/* Starts and ends the processes that work inside containers. None of this waits for one. */
#pragma once

#include "daemon/registry/registry.h"

/* Of each kind in one tick, to which each adds about a millisecond. */
#define STARTS_MAX 32

/* Gets the container and a socket with its helper's reports, one packet each. */
struct listener {
	sd_event *event;
	sd_event_io_handler_t on_report;
	sd_event_source **source;
};

/* The arguments follow those that name the container. *pid may be set even after an error. */
int spawn_helper(const char *name, struct container *container, char *const *arguments,
		 const struct listener *listener, pid_t *pid, struct error *error);

/* The pid must not have been ended before. Until then it is not reaped, so it cannot be reused. */
void spawn_end(pid_t pid);

bool spawn_is_dying(pid_t pid);

/* Reaps the ended processes that have died by now. */
void spawn_reap(void);
