/* What a daemon that runs in a pod has to change about itself. */
#pragma once

#include <systemd/sd-event.h>

/* Logs the cause of a failure, and returns a negative errno value or 0. */
int pod_prepare(void);

/* Keeps it so, from the event loop. */
int pod_maintain(sd_event *event);
