/* Lending by color, of cache and of disk weight alike. */
#pragma once

#include "api/base/util.h"
#include "api/settings/color.h"
#include "daemon/policy/divide.h"

/* All amounts are in the unit of what is lent. */
struct party {
	size_t container;
	enum color color;
	/* It has been red for so long that no busy container should go on paying for it. */
	bool is_long_red;
	double weight;

	/* What it holds beyond its entitlement; below 0 if it has lent. The result. */
	double loan;
	/* The most that it may give up in this period. */
	double step;
	/* How much more it could lend, and how much more it could use. */
	double spare;
	double room;
	/* Yellow ones lend to a red one only as far as green ones give it less than this. */
	double want;
};

/* The parties of one pool or disk, with room for a claim for each. */
struct exchange {
	struct party *parties;
	struct claim *claims;
	size_t n_parties;
	/* A period has ended. */
	bool is_due;
};

/*
 * Scales the larger side down until what is lent equals what is borrowed, as is needed after
 * parties have left or their bounds have changed.
 */
void exchange_balance(const struct exchange *exchange);

/* A period's lending and repaying, if that is due. Without pressure, everything drifts back. */
void exchange_step(const struct exchange *exchange, bool pressure);
