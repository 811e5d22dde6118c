/* The event loop's timers. */
#pragma once

#include <systemd/sd-event.h>

/* Has it fire once more, at that time on its clock. */
static inline int set_timer(sd_event_source *timer, uint64_t due_usec)
{
	int r = sd_event_source_set_time(timer, due_usec);

	return r < 0 ? r : sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}
