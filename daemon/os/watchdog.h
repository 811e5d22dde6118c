/* What systemd does for the service, done by a parent process for a daemon that runs in a pod. */
#pragma once

#include <systemd/sd-event.h>

#include "api/base/util.h"

/*
 * Forks. The child gets 0, and a descriptor for watchdog_feed(). The parent passes signals on, and
 * kills a child that goes silent. It gets 1 once the child has ended, with the status to exit with.
 */
int watchdog_fork(int *feed_fd, int *exit_status);

/* Shows the parent that the event loop runs, for as long as it does. */
int watchdog_feed(sd_event *event, int feed_fd);
