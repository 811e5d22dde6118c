/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_CAR_H
#define _MM_PAGEQOS_POLICY_CAR_H

#include "policy.h"

extern const struct pageqos_policy pageqos_car;

#endif /* _MM_PAGEQOS_POLICY_CAR_H */
