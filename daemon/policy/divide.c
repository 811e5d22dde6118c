#include "daemon/policy/divide.h"

#include <sys/param.h>

/* Enough halvings to pass the precision of a double. */
#define BISECTIONS 64

/* Grants each claim level times its weight, within its bounds, and returns the sum. */
static double grant(double level, struct claim *claims, size_t n_claims)
{
	double sum = 0;

	for (struct claim *claim = claims; claim < claims + n_claims; claim++) {
		claim->granted = MIN(MAX(level * claim->weight, claim->floor), claim->ceiling);
		sum += claim->granted;
	}
	return sum;
}

void divide_by_weight(double pool, struct claim *claims, size_t n_claims)
{
	double floors = grant(0, claims, n_claims);
	double low = 0, high = 0;

	if (floors > pool) {
		for (size_t i = 0; i < n_claims; i++)
			claims[i].granted *= pool / floors;
		return;
	}

	for (size_t i = 0; i < n_claims; i++)
		high = MAX(high, pool / claims[i].weight);
	if (grant(high, claims, n_claims) <= pool)
		return;
	for (int i = 0; i < BISECTIONS; i++) {
		double middle = (low + high) / 2;

		if (grant(middle, claims, n_claims) > pool)
			high = middle;
		else
			low = middle;
	}
	grant(low, claims, n_claims);
}
