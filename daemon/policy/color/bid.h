/* One container's position in a tick's lending: what it can spare, or what it needs. */
#pragma once

#include "daemon/policy/color/forecast.h"

/* Lenders are drawn on in this order. */
enum lender {
	LENDER_GREEN,
	LENDER_YELLOW,
	/* It misses an SLO that is out of reach, under overload = most. */
	LENDER_RED,
	N_LENDERS,
};

/* What its probe's word is worth. A loan never moves to a lower rank while it meets an SLO. */
enum rank {
	/* It misses its SLO, and nothing shows that a loan would end that. */
	RANK_UNPROVEN,
	/* It meets its SLO, and nothing shows that it would miss it without a loan. */
	RANK_PLAUSIBLE,
	/* Its need is measured, it has both met and missed its SLO, and no trial has belied it. */
	RANK_PROVEN,
};

struct bid {
	size_t container;
	enum color color;
	enum rank rank;
	double weight;
	const struct forecast *forecast;
	const struct curve *curve;
	/* The domain and the disk that it lends or borrows in; NULL for what is not short. */
	struct market *markets[N_RESOURCES];

	/* What it has without loans, and the bounds of those. */
	struct holding own;
	struct holding floor;
	struct holding ceiling;
	/* The most that it can put to use at present. */
	struct holding usable;
	/* Without a distance from its probe, it is not taken to meet its SLO with less cache. */
	double working_set_bytes;
	/* It has a loan for its SLO already. */
	bool is_incumbent;
	/* It may ask for what it needs; it may be given what is left. */
	bool may_ask;
	bool may_take_rest;
	/* It keeps its loan in this tick even if that falls short of its need. */
	bool has_grace;

	/* What it could do with in the end, and after this tick's step. */
	struct holding least;
	struct holding least_now;

	/* The results. */
	bool is_chosen;
	bool falls_short;
	struct holding needed;
	struct holding granted;
};

bool bid_meets_slo(const struct bid *bid, struct holding holding, double usage);

/* Sets the two least holdings of a container that meets its SLO. */
void bid_find_spare(struct bid *bid);

/*
 * The least part of offered that, on top of its least holding, would meet its SLO; or INFINITY.
 * Sets what it then needs.
 */
double bid_find_need(struct bid *bid, struct holding offered);
