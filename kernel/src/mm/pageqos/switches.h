/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SWITCHES_H
#define _MM_PAGEQOS_SWITCHES_H

#include <linux/jump_label.h>
#include <linux/pageqos.h>
#include <linux/pageqos_slice.h>

/* The others are tested by hooks, so the headers above declare them. */
DECLARE_STATIC_KEY_TRUE(pageqos_color_key);

#endif /* _MM_PAGEQOS_SWITCHES_H */
