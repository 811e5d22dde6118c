/* What follows the table of `pageqos status` on a terminal, and stays in view after a long one. */
#pragma once

#include "api/cli/roster.h"
#include "api/cli/screen.h"

/* Each note once, the containers that miss their SLO, and the disks. Returns 0 or -ENOMEM. */
int status_summary_print(const Pageqos__Status *status, const struct roster *roster,
			 const struct screen *screen);
