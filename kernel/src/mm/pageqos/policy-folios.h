/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_FOLIOS_H
#define _MM_PAGEQOS_POLICY_FOLIOS_H

#include "policy.h"

/* The entry of @folio, which the caller keeps from being freed, if it is tracked; else NULL. */
struct pageqos_entry *pageqos_entry_of(struct folio *folio);

/*
 * Starts to track @folio, which is locked, if its cgroup has a policy and there is memory for that.
 * Sleeps if @gfp allows. Returns whether the policy remembers it.
 */
bool pageqos_track(struct folio *folio, struct pageqos_shadow shadow, int hits, gfp_t gfp);
void pageqos_untrack(struct pageqos_cache *cache, struct pageqos_entry *entry);

#endif /* _MM_PAGEQOS_POLICY_FOLIOS_H */
