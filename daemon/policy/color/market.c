#include "daemon/policy/color/market.h"

#include <errno.h>
#include <math.h>

/* A loan takes time to fill, so it moves only to one that makes this much more of it. */
#define INCUMBENT_FACTOR 2

struct candidate {
	struct bid *bid;
	/* Its weight, for each part of what is on offer. */
	double value;
};

static enum lender lender_of(const struct bid *bid)
{
	return bid->color == COLOR_GREEN  ? LENDER_GREEN :
	       bid->color == COLOR_YELLOW ? LENDER_YELLOW :
					    LENDER_RED;
}

static struct holding free_for(const struct bid *bid)
{
	struct holding free = {};

	for (enum resource resource = 0; resource < N_RESOURCES; resource++)
		if (bid->markets[resource])
			free.of[resource] = MAX(bid->markets[resource]->free, 0);
	return free;
}

static int compare_candidates(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	return COMPARE(b->bid->rank, a->bid->rank) ?:
		       COMPARE(b->value, a->value) ?:
						     COMPARE(a->bid, b->bid);
}

static size_t rank_candidates(struct bid *bids, size_t n_bids, struct candidate *candidates)
{
	size_t count = 0;

	for (struct bid *bid = bids; bid < bids + n_bids; bid++) {
		double part = bid->may_ask ? bid_find_need(bid, free_for(bid)) : INFINITY;

		if (isfinite(part))
			candidates[count++] = (struct candidate){
				.bid = bid,
				.value = bid->weight * (bid->is_incumbent ? INCUMBENT_FACTOR : 1) /
					 MAX(part, 1e-3),
			};
	}
	qsort(candidates, count, sizeof(*candidates), compare_candidates);
	return count;
}

static void choose(struct bid *bid)
{
	bid->is_chosen = isfinite(bid_find_need(bid, free_for(bid)));
	for (enum resource resource = 0; bid->is_chosen && resource < N_RESOURCES; resource++) {
		struct market *market = bid->markets[resource];
		double needed = bid->needed.of[resource], own = bid->own.of[resource];

		if (!market)
			continue;
		market->free -= needed - bid->least.of[resource];
		market->needed += MAX(needed - own, 0);
		bid->least.of[resource] = bid->least_now.of[resource] = MIN(needed, own);
	}
}

/* What lenders of that kind give to the chosen ones in the end. */
static double promised(const struct market *market, enum lender lender)
{
	double needed = market->needed;

	for (enum lender earlier = 0; earlier < lender; earlier++)
		needed -= market->offered[earlier];
	return CLAMP(needed, 0, market->offered[lender]);
}

static void grant_need(struct bid *bid, enum resource resource)
{
	struct market *market = bid->markets[resource];
	double wanted =
		MIN(bid->needed.of[resource], bid->usable.of[resource]) - bid->own.of[resource];

	for (enum lender lender = 0; market && lender < N_LENDERS && wanted > 0; lender++) {
		double most = MIN(promised(market, lender), market->offered_now[lender]);
		double amount = CLAMP(most - market->taken[lender], 0, wanted);

		market->taken[lender] += amount;
		bid->granted.of[resource] += amount;
		wanted -= amount;
	}
}

/* Green ones' offers that the chosen ones leave go to those of that color. */
static void grant_rest(struct market *market, enum resource resource, enum color color,
		       struct bid *bids, size_t n_bids, struct claim *claims, double *rest)
{
	for (size_t i = 0; i < n_bids; i++) {
		const struct bid *bid = &bids[i];
		bool takes = bid->markets[resource] == market && bid->color == color &&
			     bid->may_take_rest;

		claims[i] = (struct claim){
			.weight = bid->weight,
			.ceiling = takes ? MAX(bid->usable.of[resource] - bid->granted.of[resource],
					       0) :
					   0,
		};
	}
	divide_by_weight(*rest, claims, n_bids);
	for (size_t i = 0; i < n_bids; i++) {
		bids[i].granted.of[resource] += claims[i].granted;
		market->taken[LENDER_GREEN] += claims[i].granted;
		*rest = MAX(*rest - claims[i].granted, 0);
	}
}

static void share_rest(enum resource resource, struct bid *bids, size_t n_bids,
		       struct claim *claims)
{
	for (size_t i = 0; i < n_bids; i++) {
		struct market *market = bids[i].markets[resource];
		double rest;

		if (!market || TAKE(market->is_shared, true))
			continue;
		rest = market->offered_now[LENDER_GREEN] - market->taken[LENDER_GREEN];
		/* Cache takes long to fill, and others can use a promised part meanwhile. */
		if (resource != CACHE)
			rest = MIN(rest,
				   market->offered[LENDER_GREEN] - promised(market, LENDER_GREEN));
		for (enum color color = COLOR_RED; color > COLOR_GREEN && rest > 0; color--)
			grant_rest(market, resource, color, bids, n_bids, claims, &rest);
	}
}

static void grant(enum resource resource, struct bid *bids, size_t n_bids,
		  const struct candidate *candidates, size_t n_candidates, struct claim *claims)
{
	for (struct bid *bid = bids; bid < bids + n_bids; bid++) {
		struct market *market = bid->markets[resource];
		double own = bid->own.of[resource];

		bid->granted.of[resource] = own;
		if (market) {
			market->offered[lender_of(bid)] += own - bid->least.of[resource];
			market->offered_now[lender_of(bid)] += own - bid->least_now.of[resource];
		}
	}
	for (size_t i = 0; i < n_candidates; i++)
		if (candidates[i].bid->is_chosen)
			grant_need(candidates[i].bid, resource);
	share_rest(resource, bids, n_bids, claims);

	/* Lenders of one kind give in proportion to their offers. */
	for (struct bid *bid = bids; bid < bids + n_bids; bid++) {
		const struct market *market = bid->markets[resource];
		enum lender lender = lender_of(bid);

		if (market && market->offered_now[lender] > 0)
			bid->granted.of[resource] -=
				(bid->own.of[resource] - bid->least_now.of[resource]) *
				MIN(market->taken[lender] / market->offered_now[lender], 1);
	}
}

int settle_bids(struct bid *bids, size_t n_bids)
{
	_cleanup_free_ struct candidate *candidates = calloc(n_bids + 1, sizeof(*candidates));
	_cleanup_free_ struct claim *claims = calloc(n_bids + 1, sizeof(*claims));
	size_t n_candidates;

	if (!candidates || !claims)
		return -ENOMEM;
	for (struct bid *bid = bids; bid < bids + n_bids; bid++)
		for (enum resource resource = 0; resource < N_RESOURCES; resource++)
			if (bid->markets[resource])
				bid->markets[resource]->free +=
					bid->own.of[resource] - bid->least.of[resource];

	n_candidates = rank_candidates(bids, n_bids, candidates);
	for (size_t i = 0; i < n_candidates; i++)
		choose(candidates[i].bid);
	for (enum resource resource = 0; resource < N_RESOURCES; resource++)
		grant(resource, bids, n_bids, candidates, n_candidates, claims);
	return 0;
}
