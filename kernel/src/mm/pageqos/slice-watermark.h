/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SLICE_WATERMARK_H
#define _MM_PAGEQOS_SLICE_WATERMARK_H

#include "slice.h"

void pageqos_init_evictor(struct pageqos_claim *claim);

/* In any context. */
void pageqos_wake_evictors(struct pageqos_slice *slice);

/* For good, and while the claim still keeps its slice. May sleep. */
void pageqos_stop_evictor(struct pageqos_claim *claim);

#endif /* _MM_PAGEQOS_SLICE_WATERMARK_H */
