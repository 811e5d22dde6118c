/* Moves the probe into a container's files and network, and leaves it without privileges. */
#pragma once

#include <sys/types.h>

#include "api/settings/probe_url.h"

struct target {
	/* The container's first process, and the cgroup that it must be within. */
	pid_t pid;
	const char *cgroup;
	/* Whether a network probe may run in a container that is on the host's network. */
	bool host_network;
	/* No runtime is starting it, and a service that has forked never looks started. */
	bool is_unit;
};

/*
 * Takes root. Returns -EAGAIN, and changes nothing, until the container has started its program.
 * Sets *cpus to the number that it may use.
 */
int enter_container(const struct target *target, const struct probe_url *url, unsigned int *cpus,
		    struct error *error);

/* Whether the first process has changed its user since, as many images' entry points do. */
bool enter_is_outdated(void);
