/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: each mechanism has a switch, and off it costs a static branch.
 */
#ifndef _LINUX_PAGEQOS_SWITCH_H
#define _LINUX_PAGEQOS_SWITCH_H

#include <linux/jump_label.h>

/* Without the option this is constant, so a hook needs no empty twin. */
#define pageqos_is_on(name) \
	(IS_ENABLED(CONFIG_PAGEQOS) && static_branch_likely(&pageqos_##name##_key))

#endif /* _LINUX_PAGEQOS_SWITCH_H */
