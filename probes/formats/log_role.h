/* Whether a line of a log tells of a request. Servers write their other messages there too. */
#pragma once

#include "probes/formats/log_fields.h"

enum log_role {
	/* It has no method, path or status. A log that has only such lines is taken at its word. */
	ROLE_OTHER,
	ROLE_REQUEST,
	/* A WebSocket or a proxy's tunnel, whose time is that of a whole connection. */
	ROLE_TUNNEL,
};

enum log_role log_role(const struct log_fields *fields);
