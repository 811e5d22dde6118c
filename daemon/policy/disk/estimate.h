/*
 * Learns costs from sums. Each observation says what one mix of requests and bytes costs in all,
 * so it takes several mixes to tell the terms apart. This is a Kalman filter on the logarithms of
 * the costs, which keeps them positive. A deviation is that of a logarithm: 0.1 is about 10%.
 */
#pragma once

#include "daemon/model/traffic.h"

/*
 * Nothing is known, but that a request costs about as much as so many bytes, and that writes cost
 * what reads do within that deviation.
 */
struct estimate estimate_prior(double request_bytes, double direction_deviation);

struct costs estimate_costs(const struct estimate *estimate);

/* Each cost, raised by so many of its deviations. */
struct costs estimate_high_costs(const struct estimate *estimate, double deviations);

/* How uncertain the cost of that traffic is. */
double estimate_deviation(const struct estimate *estimate, const struct traffic *traffic);

/* Learns that the traffic costs so many seconds a second. Both must be above 0. */
void estimate_observe(struct estimate *estimate, const struct traffic *traffic, double cost,
		      double deviation);
