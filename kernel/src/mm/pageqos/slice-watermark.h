/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SLICE_WATERMARK_H
#define _MM_PAGEQOS_SLICE_WATERMARK_H

/* A slice has passed its high watermark. Any context. */
void pageqos_wake_evictor(void);

#endif /* _MM_PAGEQOS_SLICE_WATERMARK_H */
