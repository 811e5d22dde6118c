/* Plan to kernel, through the files that every kernel has and those of the patch set. */
#pragma once

#include "daemon/model/plan.h"

/* "stock" or "patched". */
const char *backend_name(void);

/*
 * Puts the plan in force, and puts back whatever it no longer asks for: an empty plan leaves the
 * kernel as it was found.
 */
void backend_apply(const struct snapshot *now, const struct plan *plan);

/* Between ticks, puts new values of the same disk weights and limits in force. */
void backend_steer(const struct snapshot *now, const struct plan *plan);

/* Why cache-policy has no effect, or "" if it has. */
const char *backend_lacks_policies(void);
