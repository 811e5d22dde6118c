/* The kinds of probe. A process runs one, so each keeps what it remembers in its own file. */
#pragma once

#include "api/settings/probe_url.h"
#include "probes/sample.h"

/* No reply may take longer than the seconds that one color is made of. */
#define TIMEOUT_SEC 3

/* From measure(): it has only taken a first reading, which the next one is compared with. */
#define BASELINE 1

struct kind {
	/* Loads whatever it needs from the host, which it will not see again. May be NULL. */
	int (*prepare)(const struct probe_url *url, struct error *error);

	/* Fills in a sample that has its slo, and the seconds since the last call. */
	int (*measure)(const struct probe_url *url, struct sample *sample, struct error *error);
};

#define DECLARE_KIND(name, scheme, code, ...) extern const struct kind code##_kind;
PROBE_KINDS(DECLARE_KIND)
