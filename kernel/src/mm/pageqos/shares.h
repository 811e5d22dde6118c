/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SHARES_H
#define _MM_PAGEQOS_SHARES_H

#include "flow.h"

/* In the disk's tick. Sets each flow's share, several times a second. */
void pageqos_find_shares(struct pageqos_disk *disk, u64 now);

#endif /* _MM_PAGEQOS_SHARES_H */
