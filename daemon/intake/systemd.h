/* Asks systemd for the cgroups of its units, and hears from it of those that start. */
#pragma once

#include <systemd/sd-bus.h>

#include "api/base/util.h"

struct systemd {
	sd_event *event;
	/* Whether the unit of that name is of interest. */
	bool (*wants)(const char *name, void *userdata);
	/* Tells, perhaps again, such a unit's cgroup; is_last unless more answers are due. */
	void (*on_cgroup)(const char *path, bool is_last, void *userdata);
	void *userdata;

	sd_bus *bus;
	/* The rest of the list of units, and the calls that are not answered yet. */
	sd_bus_message *list;
	unsigned int n_calls;
	bool is_behind;
	/* Of the last connection or listing that failed, or 0. */
	int error;
};

/* Connects if need be, and asks about all units. Waits that long for the answers. */
void systemd_list(struct systemd *systemd, uint64_t wait_usec);

/* False once the connection or a message is lost, until the units are listed again. */
bool systemd_is_heard(const struct systemd *systemd);

void systemd_close(struct systemd *systemd);
