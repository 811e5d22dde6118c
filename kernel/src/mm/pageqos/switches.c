// SPDX-License-Identifier: GPL-2.0
/*
 * Each mechanism's switch, with its default. sysfs.c gives them their names.
 */

#include "switches.h"

DEFINE_STATIC_KEY_TRUE(pageqos_reclaim_key);
DEFINE_STATIC_KEY_TRUE(pageqos_color_key);
DEFINE_STATIC_KEY_TRUE(pageqos_shared_key);
DEFINE_STATIC_KEY_TRUE(pageqos_pacing_key);
DEFINE_STATIC_KEY_TRUE(pageqos_limit_key);
DEFINE_STATIC_KEY_TRUE(pageqos_policy_key);
DEFINE_STATIC_KEY_TRUE(pageqos_curve_key);
DEFINE_STATIC_KEY_TRUE(pageqos_slices_key);
DEFINE_STATIC_KEY_FALSE(pageqos_queue_key);
