/*
 * Switches iocost on for the disks that are contended, and puts it back as it was afterwards. Its
 * undo log is apart from the knobs', as a change can take as long as the disk does.
 */
#pragma once

#include "daemon/model/plan.h"

/* Says for each disk by which means it can be shared. */
void iocost_find_controls(struct snapshot *now);

/* Puts the plan's charges in force. An empty plan waits some seconds for all to be put back. */
void iocost_apply(const struct snapshot *now, const struct plan *plan);

/* Whether we have switched it on for the disk. */
bool iocost_is_ours(dev_t device);

/* Whether the disk's queue is frozen for a change. A write of its weights or limits would wait. */
bool iocost_is_changing(dev_t device);

/* Puts back what a daemon that died had left in force. */
int iocost_restore(void);
