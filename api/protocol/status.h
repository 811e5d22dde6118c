/* For the parts of the daemon that each fill in their piece of a container's status. */
#pragma once

#include "api/pageqos.pb-c.h"
#include "api/settings/settings.h"

/* Says why one of the settings that it lists has no effect, or less than was asked for. */
static inline void status_not_in_force(Pageqos__ContainerStatus *out, enum setting_key key,
				       const char *reason)
{
	for (size_t i = 0; i < out->n_settings; i++)
		if (streq(out->settings[i]->key, setting_name(key)))
			out->settings[i]->not_in_force = (char *)reason;
}

static inline void status_set_locality(Pageqos__ContainerStatus *out, uint64_t placed_bytes,
				       uint64_t all_bytes)
{
	out->has_locality = all_bytes > 0;
	out->locality = (double)placed_bytes / (double)MAX(all_bytes, 1);
}
