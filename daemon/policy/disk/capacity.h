/*
 * What a disk can do. A full disk spends all of its time, so each full tick tells what its traffic
 * costs. But a disk only seems full when its unloaded latency is not known, or has risen. A trial
 * of admitting less tells the two apart: the queue of a full disk goes, and the latency of one with
 * room stays.
 */
#pragma once

#include "daemon/policy/disk/search.h"

/* The first full tick may hold a burst or a stall, so the second is measured. */
#define MEASURED_TICK 2

/* Call before anything else of a disk. Does nothing the second time. */
void capacity_init(struct disk_plan *disk);

/* Call with the last tick before a disk is shared. */
void capacity_note_free_latency(struct disk_plan *disk, const struct disk_sample *sample);

enum finding {
	FOUND_NOTHING,
	/* The disk is full, and has been measured. */
	FOUND_QUEUE,
	/* It was taken for full, but sharing has never made its requests faster. */
	FOUND_ROOM,
};

/* Learns from a tick throughout which the same was admitted. May start a trial or a search. */
enum finding capacity_learn(struct disk_plan *disk, const struct disk_sample *sample,
			    struct control_state state);
