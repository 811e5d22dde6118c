/*
 * Loans by color, with a number as the rate: under pressure, containers that meet their SLO lend
 * cache and disk weight to those that miss it. A loan moves by a small part in each period, so that
 * the probes can follow. A lender stops above its working set, and a borrower once it gains
 * nothing.
 */
#pragma once

#include "daemon/policy/stage.h"

struct borrower_state {
	/* Smoothed: its bytes per second at the disks. */
	double disk_load;
	unsigned int red_periods;
	/* Its cache and its miss ratio when it began to grow. */
	double trial_bytes;
	double trial_miss_ratio;
	/* Of its flows that have been seen in this tick, the highest bytes per second. */
	double busiest_rate;
};

/* The node keeps the seconds since the last period ended. */
#define LOAN_STATE_SIZES \
	[PER_NODE] = sizeof(double), [PER_CONTAINER] = sizeof(struct borrower_state)

stage_fn lend_at_rate;
