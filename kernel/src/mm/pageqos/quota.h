/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_QUOTA_H
#define _MM_PAGEQOS_QUOTA_H

#include "flow.h"

/* The timer of a disk. It gives each flow its quota until the next tick. */
void pageqos_tick(struct timer_list *timer);

/* In any context. No timer runs for a disk whose flows all hit. */
void pageqos_start_ticking(struct pageqos_disk *disk);

#endif /* _MM_PAGEQOS_QUOTA_H */
