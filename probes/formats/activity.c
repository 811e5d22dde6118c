#include "probes/formats/activity.h"

void activity_add_ended(struct activity *activity, double usec, double gap_usec)
{
	activity->ended++;
	if (usec <= slo_tightest_usec(activity->quick.slo))
		sample_add(&activity->quick, usec, 1);
	else if (activity->n_slow < ACTIVITY_SLOW_MAX)
		activity->slow[activity->n_slow++] =
			(struct slow_statement){ usec, MAX(gap_usec / usec, 1) };
	else
		activity->unlisted_slow++;
}

/*
 * A statement that is over a bound for a part of the gap is seen so in that part of the cases. It
 * is seen halfway through that time in the mean, and is taken to be over by at least the bound
 * itself.
 */
void activity_add_running(struct activity *activity, double age_usec, double gap_usec)
{
	const struct slo *slo = activity->quick.slo;

	activity->oldest_usec = MAX(activity->oldest_usec, age_usec);
	for (size_t i = 0; i < slo->n_terms; i++) {
		double bound_usec = slo->terms[i].bound, excess_usec = age_usec - bound_usec;
		double count = MAX(gap_usec / MAX(2 * excess_usec, MAX(bound_usec, 1)), 1);

		if (slo->terms[i].kind != SLO_THROUGHPUT && excess_usec > 0 &&
		    excess_usec <= gap_usec) {
			activity->passed[i] += count;
			activity->passed_usec[i] += count * (age_usec + excess_usec);
		}
	}
}

void activity_estimate(const struct activity *activity, double total_usec, struct sample *sample)
{
	const struct sample *quick = &activity->quick;
	double slow = (double)activity->n_slow + activity->unlisted_slow;
	double each = MAX(sample->completed / MAX(quick->timed + slow, 1), 1);
	double mean_usec = total_usec / MAX(sample->completed, 1), rest;

	for (size_t i = 0; i < activity->n_slow; i++)
		sample_add(sample, activity->slow[i].usec,
			   MIN(each, activity->slow[i].most) * slow / (double)activity->n_slow);
	/* Both ways count the same statements, and each misses some. */
	for (size_t i = 0; i < sample->slo->n_terms; i++)
		if (activity->passed[i] > sample->over[i])
			sample_add(sample, activity->passed_usec[i] / activity->passed[i],
				   activity->passed[i] - sample->over[i]);

	rest = MAX(sample->completed - sample->timed, quick->timed);
	/* The mean is a transaction's, and so proves no statement slow unless one was seen. */
	if (activity->has_long_transactions && sample->timed == 0)
		mean_usec = MIN(mean_usec, slo_tightest_usec(sample->slo));
	if (quick->timed > 0)
		sample_add_scaled(sample, quick, rest / quick->timed);
	else
		sample_add(sample, mean_usec, rest);
	/* A server that hangs is not idle. */
	if (sample->timed == 0 && activity->oldest_usec > 0)
		sample_add(sample, activity->oldest_usec, 1);
}
