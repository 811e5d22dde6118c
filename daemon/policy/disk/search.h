/*
 * A disk that is kept from filling never shows that it could do more. So now and then more is
 * admitted, in rising steps, until a queue begins. The search watches for that five times a second
 * and ends at once, since a long queue would delay the very requests that are to be protected.
 */
#pragma once

#include "daemon/model/disk_plan.h"
#include "daemon/model/snapshot.h"

/* What a tick showed of the control that was in force. */
struct control_state {
	/* The disk took all that was admitted. */
	bool is_limiting;
	/* Each active flow was held back by its share. */
	bool all_wait;
	/* The disk time of those that were not. */
	double sparing_usage;
	double seconds;
};

/* Call for a tick in which the disk took all that was admitted, and was not full. */
void search_start_if_due(struct disk_plan *disk, const struct disk_sample *sample,
			 struct control_state state);

/* Call for a tick of a search in which the disk took all that was admitted. */
void search_advance(struct disk_plan *disk, const struct disk_sample *sample,
		    struct control_state state);

/* Ends a search that has met a queue, and learns from it. Returns whether it did. */
bool search_watch(struct disk_plan *disk, const struct disk_sample *sample);

/* Call when a full disk has been measured, which ends any search. A doubt starts the next soon. */
void search_cancel(struct capacity_search *search, bool has_doubt);
