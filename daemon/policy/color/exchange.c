#include "daemon/policy/color/exchange.h"

enum kind {
	GREEN = 1 << COLOR_GREEN,
	YELLOW = 1 << COLOR_YELLOW,
	RED = 1 << COLOR_RED,
	LONG_RED = 1 << N_COLORS,
	/* Without a probe that can measure, it neither lends nor borrows. */
	COLORLESS = 1 << COLOR_NONE | 1 << COLOR_UNKNOWN,

	ANY_RED = RED | LONG_RED,
	ANY = GREEN | YELLOW | ANY_RED | COLORLESS,
};

enum deal {
	/* From what the giver has borrowed, to those who have lent. */
	REPAY,
	/* The same, as far as the giver can spare it. */
	REPAY_SPARE,
	LEND,
};

struct pass {
	enum deal deal;
	unsigned int givers;
	unsigned int takers;
};

static const struct pass under_pressure[] = {
	/* A lender that needs its own is repaid first, by whoever can best afford it. */
	{ REPAY, COLORLESS, ANY_RED | COLORLESS },
	{ REPAY, GREEN, ANY_RED | COLORLESS },
	{ REPAY, YELLOW, ANY_RED | COLORLESS },
	{ REPAY, ANY_RED, ANY_RED | COLORLESS },
	{ REPAY, LONG_RED | COLORLESS, YELLOW },
	{ REPAY, COLORLESS, GREEN },

	{ LEND, GREEN, ANY_RED },
	{ LEND, YELLOW, RED },
	{ REPAY_SPARE, GREEN | YELLOW, YELLOW },
	{ LEND, GREEN, YELLOW },
	{},
};

static const struct pass without_pressure[] = { { REPAY, ANY, ANY }, {} };

static bool is_of(const struct party *party, unsigned int kinds)
{
	return (party->is_long_red ? LONG_RED : 1U << party->color) & kinds;
}

static double offer(const struct pass *pass, const struct party *party)
{
	if (!is_of(party, pass->givers))
		return 0;
	if (pass->deal == REPAY_SPARE)
		return CLAMP(MIN(party->loan, party->spare), 0, party->step);
	return CLAMP(pass->deal == REPAY ? party->loan : party->spare, 0, party->step);
}

static double need(const struct pass *pass, const struct party *party)
{
	if (!is_of(party, pass->takers))
		return 0;
	if (pass->deal != LEND)
		return MAX(-party->loan, 0);
	return MAX(pass->givers == YELLOW ? MIN(party->room, party->want) : party->room, 0);
}

static void move(struct party *party, double amount)
{
	party->loan += amount;
	party->step += MIN(amount, 0);
	party->spare += MIN(amount, 0);
	party->room -= MAX(amount, 0);
	party->want -= MAX(amount, 0);
}

/* Givers give in proportion to their offers, and takers take by weight. */
static void run_pass(const struct pass *pass, struct party *parties, struct claim *claims, size_t n)
{
	double offered = 0, needed = 0, taken = 0;

	for (size_t i = 0; i < n; i++) {
		claims[i] = (struct claim){ parties[i].weight, 0, need(pass, &parties[i]), 0 };
		offered += offer(pass, &parties[i]);
		needed += claims[i].ceiling;
	}
	if (offered == 0 || needed == 0)
		return;

	divide_by_weight(offered, claims, n);
	for (size_t i = 0; i < n; i++)
		taken += claims[i].granted;
	for (size_t i = 0; i < n; i++)
		move(&parties[i],
		     claims[i].granted - offer(pass, &parties[i]) * MIN(taken / offered, 1));
}

void exchange_balance(const struct exchange *exchange)
{
	struct party *end = exchange->parties + exchange->n_parties;
	double borrowed = 0, lent = 0;

	for (struct party *party = exchange->parties; party < end; party++) {
		borrowed += MAX(party->loan, 0);
		lent += MAX(-party->loan, 0);
	}
	for (struct party *party = exchange->parties; party < end; party++)
		if (party->loan != 0)
			party->loan *= MIN(borrowed, lent) / (party->loan > 0 ? borrowed : lent);
}

void exchange_step(const struct exchange *exchange, bool pressure)
{
	for (const struct pass *pass = pressure ? under_pressure : without_pressure;
	     exchange->is_due && pass->givers; pass++)
		run_pass(pass, exchange->parties, exchange->claims, exchange->n_parties);
}
