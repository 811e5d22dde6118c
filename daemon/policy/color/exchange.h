/* Lending by color, of cache and of disk weight alike. */
#pragma once

#include "api/base/util.h"
#include "api/settings/color.h"

/* All amounts are in the unit of what is lent. */
struct party {
	enum color color;
	/* It has been red for so long that no busy container should go on paying for it. */
	bool is_long_red;
	double weight;

	/* What it holds beyond its entitlement; below 0 if it has lent. The result. */
	double shift;
	/* The most that it may give up in this period. */
	double step;
	/* How much more it could lend, and how much more it could use. */
	double spare;
	double room;
	/* Yellow ones lend to a red one only as far as green ones give it less than this. */
	double want;
};

/*
 * Scales the larger side down until what is lent equals what is borrowed, as is needed after
 * parties have left or their bounds have changed.
 */
void exchange_balance(struct party *parties, size_t n_parties);

/* One period's lending and repaying. Without pressure, everything drifts back. */
int exchange_step(struct party *parties, size_t n_parties, bool pressure);
