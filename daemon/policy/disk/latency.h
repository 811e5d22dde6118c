/*
 * Whether requests wait at a disk. By Little's law, the latency of an unloaded disk says how many
 * requests it would hold with this traffic if none waited. Those that it holds beyond that wait.
 */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/policy/disk/kalman.h"

struct kalman latency_prior(void);

/*
 * Whether the disk is full. is_limiting says that it takes all that is admitted, so that it keeps
 * up, and only a long queue counts. While nothing is known of its latency, any overlap may be one.
 */
bool is_full(const struct kalman *latency, const struct disk_sample *sample, bool is_limiting);

/* Whether requests spend more time waiting at the disk than being served, full or not. */
bool has_queue(const struct kalman *latency, const struct disk_sample *sample);

/* Learns from a tick in which the disk was not full. */
void learn_latency(struct kalman *latency, const struct disk_sample *sample);

/* Learns that nothing waited in that tick, however long its requests took. */
void accept_latency(struct kalman *latency, const struct disk_sample *sample);
