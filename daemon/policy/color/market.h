/*
 * Who gets what the lenders can spare. Half a loan meets no SLO, so it goes whole to those that
 * meet the most weight's SLOs with it. What is left is divided by weight.
 */
#pragma once

#include "daemon/policy/color/bid.h"
#include "daemon/policy/divide.h"

/* The cache of one domain, or the weight on one disk. Starts zeroed. */
struct market {
	/* What is on offer in the end, and is not promised to anyone. */
	double free;
	/* What the chosen ones need beyond their own. */
	double needed;
	/* By kind of lender: the offers in the end and at present, and what is taken now. */
	double offered[N_LENDERS];
	double offered_now[N_LENDERS];
	double taken[N_LENDERS];
	/* Its cache is short, or is on loan. */
	bool is_open;
	/* What is left has been divided. */
	bool is_shared;
};

/* Sets each bid's results. The loans of a market sum to 0. Fails only with -ENOMEM. */
int settle_bids(struct bid *bids, size_t n_bids);
