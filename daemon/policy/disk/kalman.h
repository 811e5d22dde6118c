/*
 * Learns costs from sums. Each observation says what one mix of requests and bytes costs in all,
 * so it takes several mixes to tell the terms apart. This is a Kalman filter on the logarithms of
 * the costs, which keeps them positive. A deviation is that of a logarithm: 0.1 is about 10%.
 */
#pragma once

#include "daemon/model/traffic.h"

/* The mean and the covariance of the costs' logarithms. */
struct kalman {
	double mean[N_TERMS];
	double covariance[N_TERMS][N_TERMS];
};

/*
 * Nothing is known, but that a request costs about as much as so many bytes, and that writes cost
 * what reads do within that deviation.
 */
struct kalman kalman_prior(double request_bytes, double direction_deviation);

/* The likeliest cost of that traffic. */
double kalman_cost(const struct kalman *filter, const struct traffic *traffic);

/* Each cost, raised by so many of its deviations. */
struct costs kalman_costs(const struct kalman *filter, double deviations);

/* How uncertain the cost of that traffic is. */
double kalman_deviation(const struct kalman *filter, const struct traffic *traffic);

/* How uncertain the ratio of two costs is. */
double kalman_ratio_deviation(const struct kalman *filter, int term, int other);

/* Learns that the traffic costs so many seconds a second. Both must be above 0. */
void kalman_observe(struct kalman *filter, const struct traffic *traffic, double cost,
		    double deviation);
