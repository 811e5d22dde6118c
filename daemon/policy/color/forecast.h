/*
 * How much of its SLO a container would use with another cache or disk weight.
 *
 * Its requests spend a part of their time waiting for I/O. That wait is taken to follow its misses,
 * which its curve gives for each size, and to follow the inverse of its weight while it fills its
 * share of the disk. The rest of the time stays. Every forecast is relative to what the container
 * has lately held and done, so an error of the model is corrected as the loan arrives.
 */
#pragma once

#include "daemon/policy/stage.h"

enum resource {
	CACHE,
	WEIGHT,
	N_RESOURCES,
};

/* Bytes of cache, and weight on the disk that the container waits for most. */
struct holding {
	double of[N_RESOURCES];
};

/* The container in one tick, or smoothed over the last few. */
struct observation {
	struct holding held;
	double own_weight;
	/* The weight whose share of the disk it would just fill; 0 if that disk has room. */
	double filled_weight;
	/* Bytes per second. */
	double read_bytes;
	double missed_bytes;
	/* The mean numbers of its tasks that wait for I/O and run, and its probe's busy part. */
	double waiting;
	double running;
	double busy;
	/* 1 at the SLO's bound, and more beyond it. */
	double slo_usage;
};

/* The probe's figure and the counters describe the same seconds only after this many ticks. */
#define FORECAST_TICKS_MIN 4

struct forecast {
	/* Up to FORECAST_TICKS_MIN. */
	unsigned int ticks;
	/* The probe gives a color and no distance, so the usage is assumed. */
	bool is_blind;
	struct observation recent;
	double last_usage;

	/* Where a red container stood when its loan began, or last helped. */
	bool is_on_trial;
	struct observation before;
	/* How long its gain has been overdue. */
	double unhelped_sec;
	/* The time until it may borrow again, and how often a loan has not helped. */
	double wait_sec;
	unsigned int failures;
};

/* A borrower aims at this usage, and a lender stops at this one. Between them nothing moves. */
#define BORROWER_USAGE 0.88
#define LENDER_USAGE 0.8

/* Takes in a tick, in which the container had that weight. A zeroed forecast starts anew. */
void forecast_observe(struct forecast *forecast, const struct container_sample *container,
		      double weight, double filled_weight);

double forecast_usage(const struct forecast *forecast, const struct curve *curve,
		      struct holding holding);

/* More weight than this would gain it nothing. */
double forecast_usable_weight(const struct forecast *forecast);

/* Checks what a loan has done, and starts a wait if it has not helped. */
void forecast_check_loan(struct forecast *forecast, const struct curve *curve, bool is_red_borrower,
			 double seconds);

/* OUTLOOK_CPU_BOUND or OUTLOOK_LOCK_BOUND if I/O is too little of its time to matter, else NONE. */
enum outlook forecast_other_cause(const struct forecast *forecast);
