/*
 * Keeps track of every value that the daemon changes, so that it can be put back.
 *
 * A value that the daemon did not write is the user's, whoever wrote it: the engine, the kubelet or
 * systemd on a reload. It becomes the bound, and the value to put back. Writing the files instead
 * of unit properties serves both cgroup drivers, and leaves no drop-ins to override a unit's own.
 */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/backend/value.h"

/* Watches for others' writes, so as to answer them at once. */
int knobs_start(sd_event *event, bool dry_run);

/* Takes note of values that others have written. */
void knobs_read_back(void);

/* Reads back, and withdraws all requests. knobs_commit() puts back those not made again. */
void knobs_begin(void);

/* Asks for memory.low of at least about this much. Returns what its ancestors must cover. */
uint64_t knob_raise(struct cgroup *cgroup, uint64_t bytes, uint64_t used_bytes);

/* Asks for this much more memory.low. */
void knob_add(struct cgroup *cgroup, uint64_t bytes);

/* Asks for an io.max, an io.weight, a cache target or a cache limit of at most about this much. */
void knob_limit(struct cgroup *cgroup, enum knob_kind kind, dev_t device, uint64_t value);

/* Asks for exactly this value, whatever the user's was. */
void knob_set(struct cgroup *cgroup, enum knob_kind kind, uint64_t value);

/* The higher of the cgroup's memory.min and the memory.low that the user set. */
uint64_t knob_user_protection(struct cgroup *cgroup);

/* Writes the undo log, and then the files. */
void knobs_commit(void);
