#include "daemon/policy/cache/stock_curve.h"

/* With fewer hits than this it is a loop that does not fit, or a scan. */
#define HIT_PART 0.1

/* With this part of its refaults counted as recent, the pool would have kept them. */
#define NEAR_PART 0.5

/* This part of its reads are refaults once it has come round to the same data. */
#define AGAIN_PART 0.8

/* An idle container's cache counts for less than any gain, and for more than a trial. */
#define IDLE_CONFIDENCE 1e-3
#define TRIAL_CONFIDENCE 1e-20

/* Where the kernel does not say whether refaults are recent, they are as likely to be as not. */
#define UNTOLD_CONFIDENCE 0.5

/* A loop fills a loan in one pass, and hits in the next. */
#define TRIAL_PASSES 2.5

/* After a loan that did not help, the wait doubles each time, up to half an hour. */
#define BACK_OFF_SEC 60
#define BACK_OFF_DOUBLINGS_MAX 5

static void count_down(struct back_off *wait, double seconds, bool hits)
{
	wait->left_sec = MAX(wait->left_sec - seconds, 0);
	if (hits)
		*wait = (struct back_off){};
}

static void back_off(struct back_off *wait)
{
	wait->left_sec = BACK_OFF_SEC << wait->failures;
	wait->failures = MIN(wait->failures + 1, BACK_OFF_DOUBLINGS_MAX);
}

static void judge_loan(double missed_bytes, bool hits, const struct utility_plan *utility,
		       struct cache_trials *trials)
{
	trials->loan_missed_bytes += missed_bytes;
	if (hits || utility->loan_bytes <= 0) {
		trials->loan_missed_bytes = 0;
	} else if (trials->loan_missed_bytes > TRIAL_PASSES * (double)utility->allotted_bytes) {
		trials->loan_missed_bytes = 0;
		back_off(&trials->loan_wait);
	}
}

/* A lender that reads the same again may have turned to a loop that its entitlement would hold. */
static void judge_lending(double missed_bytes, const struct reads *reads,
			  const struct container_plan *plan, struct cache_trials *trials)
{
	trials->entitlement_left_bytes = MAX(trials->entitlement_left_bytes - missed_bytes, 0);
	if (missed_bytes <= 0) {
		trials->entitlement_left_bytes = 0;
	} else if (plan->utility.loan_bytes < 0 && plan->utility.pattern != PATTERN_IDLE &&
		   trials->entitlement_wait.left_sec == 0 &&
		   reads->refault_bytes > AGAIN_PART * reads->bytes) {
		trials->entitlement_left_bytes = TRIAL_PASSES * (double)plan->entitlement_bytes;
		back_off(&trials->entitlement_wait);
	}
}

void estimate_curve(const struct container_sample *container, const struct reads *reads,
		    double seconds, uint64_t pool_bytes, struct cache_trials *trials,
		    struct container_plan *plan)
{
	struct utility_plan *utility = &plan->utility;
	uint64_t held = MAX(container->cache_bytes, 1), footprint = container->footprint_bytes;
	double refault_bytes = MIN(reads->refault_bytes, reads->bytes - reads->hit_bytes);
	double missed_bytes = (container->reads.bytes - container->reads.hit_bytes) * seconds;
	bool hits = reads->hit_bytes > HIT_PART * reads->bytes;
	struct curve *curve = &utility->curve;

	count_down(&trials->loan_wait, seconds, hits);
	count_down(&trials->entitlement_wait, seconds, hits);
	judge_loan(missed_bytes, hits, utility, trials);
	judge_lending(missed_bytes, reads, plan, trials);
	if (utility->pattern == PATTERN_IDLE) {
		*curve = (struct curve){ .read_bytes = 1, .cold_bytes = 1 };
		curve_add_slope(curve, 0, held, 1);
		utility->confidence = IDLE_CONFIDENCE;
		return;
	}

	*curve = (struct curve){ .read_bytes = (float)reads->bytes,
				 .cold_bytes = (float)reads->bytes };
	utility->confidence = 1;
	curve_add_slope(curve, 0, held, reads->hit_bytes);
	if (hits) {
		/* As for uniform reads, where each byte of cache gains as much as the last. */
		double more_bytes = (double)held * refault_bytes / reads->hit_bytes;

		curve_add_slope(curve, held, held + (uint64_t)more_bytes + 1, refault_bytes);
	} else if (trials->loan_wait.left_sec > 0) {
		return;
	} else if (footprint <= pool_bytes) {
		/* A loop gains nothing until all that it reads fits. */
		curve_add_slope(curve, sub_or_zero(footprint, 1), footprint, refault_bytes);
	} else {
		curve_add_slope(curve, MIN(held, pool_bytes / 2), pool_bytes, refault_bytes);
		if (reads->near_bytes <= NEAR_PART * refault_bytes)
			utility->confidence = container->hides_near_refaults ? UNTOLD_CONFIDENCE :
									       TRIAL_CONFIDENCE;
	}
}
