/* What a daemon that runs in a pod has to change about itself. */
#pragma once

/* Logs the cause of a failure, and returns a negative errno value or 0. */
int pod_prepare(void);
