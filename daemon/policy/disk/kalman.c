#include "daemon/policy/disk/kalman.h"

#include <math.h>

/* Where it starts hardly matters, as the first observation sets the scale. */
#define PRIOR_REQUEST_SEC 0.001
#define PRIOR_SCALE_DEVIATION 10

/* How far requests may cost other than bytes, and one term other than the rest. */
#define PRIOR_KIND_DEVIATION 1
#define PRIOR_TERM_DEVIATION 0.3

/* No disk is outside these, and a term that vanished would never be learned again. */
#define REQUEST_MIN_BYTES (2.0 * KIB)
#define REQUEST_MAX_BYTES (4.0 * MIB)

/* Between two observations all costs may drift together, and each a little by itself. */
#define SCALE_DRIFT_DEVIATION 0.05
#define TERM_DRIFT_DEVIATION 0.03

/* An observation this many deviations off means that the disk has changed its speed. */
#define SURPRISE_DEVIATIONS 2

static bool is_write(int term)
{
	return term == WRITE_IOS || term == WRITE_BYTES;
}

static bool is_bytes(int term)
{
	return term == READ_BYTES || term == WRITE_BYTES;
}

static double square(double value)
{
	return value * value;
}

static void add_variance(struct kalman *filter, double of_scale, double of_term)
{
	for (int i = 0; i < N_TERMS; i++)
		for (int j = 0; j < N_TERMS; j++)
			filter->covariance[i][j] += of_scale + (i == j ? of_term : 0);
}

struct kalman kalman_prior(double request_bytes, double direction_deviation)
{
	struct kalman filter = {};

	for (int i = 0; i < N_TERMS; i++) {
		filter.mean[i] = log(PRIOR_REQUEST_SEC / (is_bytes(i) ? request_bytes : 1));
		for (int j = 0; j < N_TERMS; j++)
			filter.covariance[i][j] =
				(is_write(i) == is_write(j) ? square(direction_deviation) : 0) +
				(is_bytes(i) == is_bytes(j) ? square(PRIOR_KIND_DEVIATION) : 0);
	}
	add_variance(&filter, square(PRIOR_SCALE_DEVIATION), square(PRIOR_TERM_DEVIATION));
	return filter;
}

struct costs kalman_costs(const struct kalman *filter, double deviations)
{
	struct costs costs;

	for (int term = 0; term < N_TERMS; term++)
		costs.of[term] = exp(filter->mean[term]) *
				 exp(deviations * sqrt(MAX(filter->covariance[term][term], 0)));
	return costs;
}

double kalman_cost(const struct kalman *filter, const struct traffic *traffic)
{
	const struct costs costs = kalman_costs(filter, 0);

	return traffic_cost(traffic, &costs);
}

/* Returns the variance of the traffic's cost, and gives that cost's covariance with each term. */
static double project(const struct kalman *filter, const struct traffic *traffic,
		      double covariances[N_TERMS])
{
	const struct costs costs = kalman_costs(filter, 0);
	double total = traffic_cost(traffic, &costs), variance = 0;

	for (int i = 0; i < N_TERMS; i++) {
		covariances[i] = 0;
		for (int j = 0; j < N_TERMS; j++)
			covariances[i] +=
				filter->covariance[i][j] * traffic->of[j] * costs.of[j] / total;
		variance += covariances[i] * traffic->of[i] * costs.of[i] / total;
	}
	return MAX(variance, 0);
}

double kalman_deviation(const struct kalman *filter, const struct traffic *traffic)
{
	double covariances[N_TERMS];

	return traffic_ios(traffic) > 0 ? sqrt(project(filter, traffic, covariances)) : 0;
}

static void bound_request(double *request, double byte)
{
	*request = CLAMP(*request, byte + log(REQUEST_MIN_BYTES), byte + log(REQUEST_MAX_BYTES));
}

double kalman_ratio_deviation(const struct kalman *filter, int term, int other)
{
	return sqrt(MAX(filter->covariance[term][term] + filter->covariance[other][other] -
				2 * filter->covariance[term][other],
			0));
}

void kalman_observe(struct kalman *filter, const struct traffic *traffic, double cost,
		    double deviation)
{
	double expected = log(kalman_cost(filter, traffic)), error = log(cost) - expected;
	double covariances[N_TERMS], variance, total, rest;

	add_variance(filter, square(SCALE_DRIFT_DEVIATION), square(TERM_DRIFT_DEVIATION));
	variance = project(filter, traffic, covariances);
	if (square(error) > square(SURPRISE_DEVIATIONS) * (variance + square(deviation))) {
		add_variance(filter, square(error), 0);
		variance = project(filter, traffic, covariances);
	}

	total = variance + square(deviation);
	for (int i = 0; i < N_TERMS; i++) {
		filter->mean[i] += error * covariances[i] / total;
		for (int j = 0; j < N_TERMS; j++)
			filter->covariance[i][j] -= covariances[i] * covariances[j] / total;
	}
	bound_request(&filter->mean[READ_IOS], filter->mean[READ_BYTES]);
	bound_request(&filter->mean[WRITE_IOS], filter->mean[WRITE_BYTES]);

	/* The step was along a tangent, and the scale makes up for what it missed. */
	rest = expected + error * variance / total - log(kalman_cost(filter, traffic));
	for (int term = 0; term < N_TERMS; term++)
		filter->mean[term] += rest;
}
