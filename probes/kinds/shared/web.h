/* Requests to the container's own web server, through libcurl. */
#pragma once

#include "api/settings/probe_url.h"
#include "probes/formats/lines.h"

struct reply {
	long status;
	/* From connecting to the last byte of the reply. */
	double usec;
};

int web_prepare(const struct probe_url *url, struct error *error);

/*
 * Gets the URL, and feeds the reply to body unless that is NULL. Returns -ETIMEDOUT after
 * TIMEOUT_SEC, and -EPROTO, with the status filled in, for any status but 200 to 299.
 */
int web_get(struct lines *body, struct reply *reply, struct error *error);
