/*
 * Loans by color, with rate = auto. In each tick every container with a color gets a forecast
 * (forecast.h), which says what it can spare or what it needs (bid.h), and the offers are matched
 * with the needs (market.h). Loans are worked out anew each time, from the entitlements.
 */
#pragma once

#include "daemon/policy/color/forecast.h"

struct bidder_state {
	struct forecast forecast;
	bool has_met_slo;
	bool has_missed_slo;
	/* How long it has been red while it had its entitlement, and since that was last tried. */
	double red_sec;
	/* Under overload = most, while it gives way: the mean forecast with its own. Else 0. */
	double usage_with_own;
	/* It has its own back, and keeps it for so much longer, until its probe has caught up. */
	double trial_sec;
	/* How long its loan has fallen short, how often it has lost one, and its wait since. */
	double shortfall_sec;
	unsigned int losses;
	double rest_sec;
};

/* A disk keeps the seconds for which it still counts as short. */
#define FORECAST_STATE_SIZES \
	[PER_CONTAINER] = sizeof(struct bidder_state), [PER_DISK] = sizeof(double)

stage_fn lend_by_forecast;
