/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_FOLIOS_H
#define _MM_PAGEQOS_POLICY_FOLIOS_H

#include "policy.h"

/*
 * Starts to track @folio, which is locked, if its cgroup has a policy and there is memory for that.
 * Sleeps if @gfp allows. Returns whether the policy remembers it.
 */
bool pageqos_track(struct folio *folio, struct pageqos_shadow shadow, int hits, gfp_t gfp);

#endif /* _MM_PAGEQOS_POLICY_FOLIOS_H */
