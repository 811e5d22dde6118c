/* Bounds what a probe can do, should a reply from the container ever take it over. */
#pragma once

#include "api/settings/probe_url.h"

/*
 * From here on the process can read files, and open sockets of the kind that the URL needs. It can
 * write no file, load no code, and start or signal no process.
 */
int sandbox_start(const struct probe_url *url, struct error *error);

/* If a call has been refused and not forgotten since, puts its name before the error's text. */
void sandbox_name_refusal(struct error *error);
void sandbox_forget_refusal(void);
