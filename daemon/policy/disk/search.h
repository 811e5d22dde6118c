/*
 * A disk that is kept from filling never shows that it could do more. So now and then more is
 * admitted, in rising steps, until a queue begins. The search watches for that five times a second
 * and ends at once, since a long queue would delay the very requests that are to be protected.
 */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/policy/disk/brownout.h"
#include "daemon/policy/disk/kalman.h"

struct search {
	/* Ticks since it began; 0 between searches. */
	unsigned int ticks;
	double admitted;
	/* The traffic of the last step that the disk kept up with, and its depth then. */
	struct traffic sustained;
	double depth;
	bool has_queue;
	/* Some flow does not wait for its turn, and has a tail to lose. */
	bool risks_tail;
	/* It checks a capacity that has just changed. */
	bool is_check;
	/* Smoothed, from before it: the disk time of such flows. */
	double under_share_usage;
	/* Since the last one, and the least between two. */
	double waited_sec;
	double interval_sec;
	/* Searches in a row whose gain did not last. */
	unsigned int failures;
};

/* What a tick showed of the control that was in force. */
struct control_state {
	const struct brownout *brownout;
	/* The disk took all that was admitted. */
	bool is_limiting;
	/* Each active flow was held back by its share. */
	bool all_wait;
	/* The disk time of those that were not. */
	double under_share_usage;
	/* The container of one of those has an SLO for its latency. */
	bool guards_latency;
	double seconds;
};

/* Call for a tick in which the disk took all that was admitted, and was not full. */
void search_start_if_due(struct search *search, const struct kalman *filter,
			 const struct disk_sample *sample, struct control_state state);

/* Call for a tick of a search in which the disk took all that was admitted. */
void search_advance(struct search *search, struct kalman *filter, const struct disk_sample *sample,
		    struct control_state state);

/* Ends a search that has met a queue, and learns from it. Returns whether it did. */
bool search_watch(struct search *search, struct kalman *filter, const struct disk_sample *sample);

/* Call when a full disk has been measured, which ends any search. A doubt starts the next soon. */
void search_cancel(struct search *search, bool has_doubt);
