/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_DIRTY_SHARE_H
#define _MM_PAGEQOS_DIRTY_SHARE_H

#include "flow.h"

/* For some seconds, bounds the flow's dirty pages to its weight's part of @all_weights. */
void pageqos_share_dirty(struct pageqos_flow *flow, u64 all_weights);

#endif /* _MM_PAGEQOS_DIRTY_SHARE_H */
