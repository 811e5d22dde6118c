/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_PACING_H
#define _MM_PAGEQOS_PACING_H

#include "flow.h"
#include "task.h"

/*
 * Charges @flow, for what the current task did if @task is not NULL. Past the quota, that waits on
 * its way back to user space. The second is for a strict flow's hits. Neither sleeps.
 */
void pageqos_charge(struct pageqos_task *task, struct pageqos_flow *flow, u64 bytes);
void pageqos_charge_cpu(struct pageqos_task *task, struct pageqos_flow *flow, u64 bytes);

#endif /* _MM_PAGEQOS_PACING_H */
