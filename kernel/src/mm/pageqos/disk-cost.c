// SPDX-License-Identifier: GPL-2.0
/*
 * A disk's time. A request costs a fixed part and a part for each byte. User space can learn those
 * far better than a timer could, so they are given from there.
 */

#include <linux/fs.h>
#include <linux/jiffies.h>
#include <linux/math64.h>
#include <linux/sizes.h>

#include "disk-cost.h"

/* So that nothing stays behind a daemon that has died. */
#define EXPIRY_JIFFIES (10 * HZ)

bool pageqos_cost_is_given(const struct pageqos_disk_cost *cost)
{
	u64 set_jiffies = READ_ONCE(cost->set_jiffies);

	return set_jiffies && get_jiffies_64() - set_jiffies < EXPIRY_JIFFIES;
}

u64 pageqos_bytes_cost(const struct pageqos_disk_cost *cost, int direction, size_t bytes)
{
	if (direction == READ || !pageqos_cost_is_given(cost))
		return bytes;
	return div_u64((u64)bytes * READ_ONCE(cost->write_percent), 100);
}

/*
 * Until then no request costs less than this. Flash and network volumes are bound by requests below
 * a size of some tens of KiB, and by bytes above it.
 */
#define LEAST_REQUEST_BYTES SZ_32K

u64 pageqos_request_cost(const struct pageqos_disk_cost *cost, int direction, size_t bytes)
{
	if (pageqos_cost_is_given(cost))
		return READ_ONCE(cost->request_bytes[direction]);
	return LEAST_REQUEST_BYTES - min_t(size_t, bytes, LEAST_REQUEST_BYTES);
}
