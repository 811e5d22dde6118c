/* What the test asks of pageqosd, and what it sees pageqosd do. */
#pragma once

#include "api/base/file.h"
#include "api/cli/selftest/results.h"

/* Fails unless one runs that would act. */
int daemon_check(struct error *error);

/* Has it manage the test's cgroups, as `pageqos add` does, or no longer. */
int daemon_add_cgroups(const unsigned int weights[N_ROLES], struct error *error);
int daemon_remove_cgroups(struct error *error);

struct observations {
	uint64_t ticks;
	/* Those that were contended in the phase without control, with a space after each. */
	struct path contended_disks;
};

/*
 * To be called now and then while a phase is measured. It adds to the results what the daemon
 * does, and fails unless that is what the phase's name says.
 */
int daemon_observe(enum phase phase, struct observations *seen, struct results *results,
		   struct error *error);
